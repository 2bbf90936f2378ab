"""The labelled transition system of an open process, on which every paper's notion is built."""
