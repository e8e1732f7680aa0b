"""Writes the header that stands in for the example's receiver, and prints its folder."""

from vectors import write_scan

if __name__ == "__main__":
    print(write_scan(prefers_real=True))
