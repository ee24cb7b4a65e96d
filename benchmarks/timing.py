"""Timing a function against a peer in the same run."""

import time
from statistics import median


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def median_time(function, budget=1.0):
    """Of the warm calls that fit in about `budget` seconds."""
    times = [seconds(function)]
    while sum(times[1:]) < budget and times[0] < 20:
        times.append(seconds(function))
    return median(times[1:] or times)


def report(task, pairs, target):
    """Print the median of the pairs' ratios, which is how many times faster we are, beside any target."""
    (mine, theirs), ratio = map(median, zip(*pairs)), median(peer / ours for ours, peer in pairs)
    verdict = "" if target is None else f" (target {target:.3g}x, {'met' if ratio >= target else 'MISSED'})"
    print(f"{task}: {1e3 * mine:.4g} ms against {1e3 * theirs:.4g} ms, {ratio:.3g}x{verdict}", flush=True)


def compare(task, ours, peer, target, budget=2.0):
    """Call the two in turn, so that a busy moment slows both. The first pair only warms up, unless it is slow."""
    pairs = [(seconds(ours), seconds(peer))]
    while sum(pairs[0]) < 20 and (len(pairs) < 4 or sum(map(sum, pairs[1:])) < budget):
        pairs.append((seconds(ours), seconds(peer)))
    report(task, pairs[1:] or pairs, target)
