/* looping.cpi with WORKERS workers. Names are only counted. */
byte files, sockets;

inline allocate(held, cost) { atomic { held + cost <= WORKERS -> held = held + cost } }

#define FILES (1 + (_pid + 1) % 2)
#define SOCKETS (1 + (_pid + 1) % 3)

active [WORKERS] proctype Worker() {
again:
  allocate(files, FILES);
  allocate(sockets, SOCKETS);
  sockets = sockets - SOCKETS;
  files = files - FILES;
  goto again
}
