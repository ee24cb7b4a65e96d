from typing import Any

from levycarma.data.retrieval.patience import Patience
from levycarma.data.retrieval.plan import Request
from levycarma.data.retrieval.store import retrieve
from levycarma.pipeline.job import run_job


def main(job: Any) -> None:
    # Not parameters of the rule: how a file was fetched is no reason to fetch it again.
    how = job.config["retrieval"]
    request = Request.of(job.wildcards.service, job.wildcards.region, job.wildcards.days)
    patience = Patience(**{key: how[key] for key in ("attempts", "queue_hours", "busy_minutes") if key in how})
    retrieve(request, job.output[0], patience, how["ncep_url"])


if __name__ == "__main__":
    run_job(main, globals()["snakemake"])
