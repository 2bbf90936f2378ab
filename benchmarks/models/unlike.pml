/* unlike.cpi with WORKERS workers. Names are only counted, and a worker frees both of its own at once. */
byte held;
bool unlocked[2] = true;

inline allocate(cost) { atomic { held + cost < 2 * WORKERS -> held = held + cost } }

#define FIRST (1 + (_pid + 1) % 3)
#define LOCK unlocked[(_pid + 1) % 2]

active [WORKERS] proctype Worker() {
  allocate(FIRST);
  atomic { LOCK -> LOCK = false };
  allocate(1);
  LOCK = true;
  held = held - FIRST - 1
}
