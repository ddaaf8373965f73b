"""Seeded input, timing and memory, each case in a process of its own."""

import multiprocessing
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import psutil


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def best_time(work, repeats=5):
    """Return the shortest of some runs, in seconds. The others were disturbed."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def best_in_turns(*works, turns=8):
    """Return the shortest time of each work. They take turns, so noise hits all alike."""
    return np.min([[best_time(work, 1) for work in works] for _ in range(turns)], axis=0)


def resident():
    return psutil.Process().memory_info().rss


def timed_with_peak(work):
    """Return one run's seconds and the most memory that it added, in bytes."""
    before, done = resident(), threading.Event()
    peak = before

    def watch():
        nonlocal peak
        while not done.wait(0.005):
            peak = max(peak, resident())

    watcher = threading.Thread(target=watch)
    watcher.start()
    start = time.perf_counter()
    try:
        answer = work()
        seconds, last = time.perf_counter() - start, resident()
        del answer
    finally:
        done.set()
        watcher.join()
    return seconds, max(peak, last) - before


def worker():
    """Return a pool of one new process, so that no case inherits another's memory."""
    spawn = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(1, spawn, warnings.simplefilter, ("ignore",))


def report(name, value, target, unit="", at_most=True):
    met = value <= target if at_most else value >= target
    wanted = f"{'<=' if at_most else '>='} {target:g}{unit}"
    print(f"{name:<58}{value:>9.3g}{unit:<3} {wanted:<10}{'ok' if met else 'MISSED'}", flush=True)
