"""Timing a function against a peer in the same run."""

import time


def best_time(function, seconds=1.0):
    """The fastest warm call among those that fit in about `seconds`."""
    start = time.perf_counter()
    function()
    if (first := time.perf_counter() - start) > 20:
        return first
    times = []
    while sum(times) < seconds:
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def compare(task, ours, peer, target):
    """Print how many times faster we are, beside the least that we aim for."""
    mine, theirs = best_time(ours), best_time(peer)
    verdict = "met" if theirs / mine >= target else "MISSED"
    print(
        f"{task}: {1e3 * mine:.3g} ms against {1e3 * theirs:.4g} ms, {theirs / mine:.3g}x (target {target:.3g}x,"
        f" {verdict})"
    )
