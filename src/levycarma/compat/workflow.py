"""What an earlier Snakefile calls."""

from typing import Any

from levycarma.pipeline.executors import dispensable
from levycarma.pipeline.sources import doubling


@dispensable("the doubling of time and memory")
def grow_on_retry(workflow: Any) -> None:
    """Double the fixed time and memory of the rules so far at each new attempt."""
    for rule in workflow.modifier.rules:
        for name in {"mem_mb", "runtime"} & set(rule.resources):
            if not (stated := rule.resources[name]).is_evaluable():
                rule.resources[name] = doubling(stated.value)
