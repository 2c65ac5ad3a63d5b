"""A campaign from its seed to its verdict."""

from __future__ import annotations

from dataclasses import dataclass

from benchmarks.service.campaigns.account import Finding, require
from benchmarks.service.campaigns.afterwards import carry_over, read_everything
from benchmarks.service.campaigns.campaign import Campaign
from tests.support.server import Server, model_faults


@dataclass(frozen=True)
class Outcome:
    seed: int
    features: list[str]
    pairs: set[frozenset[str]]
    """Of features that met in it."""
    amended: set[str]
    trials: int
    finding: tuple[object, ...] | None
    """The kind, and then the evidence."""


def run_campaign(server: Server, seed: int) -> Outcome:
    def restart() -> None:
        server.kill()
        server.start()

    with server.http() as http:
        campaign, finding = Campaign(http, restart, seed), None
        try:
            campaign.run()
            if "other units" in campaign.study:
                # Without its restarts too, so that neither may show.
                scaled = Campaign(http, lambda: None, seed, 2.0**-60)
                scaled.run()
                pairs = zip(campaign.points, scaled.points, strict=False)
                require(scaled.points == campaign.points, "units matter", *[it for it in pairs if it[0] != it[1]][:1])
                campaign.occurred.add("other units")
                campaign.note_pairs()
            read_everything(campaign)
            carry_over(campaign)
        except Finding as found:
            finding = found.args
    if faults := model_faults():
        finding = "a model failed", faults[0]
    features = sorted(campaign.study.features)
    return Outcome(seed, features, campaign.pairs, campaign.amended, len(campaign.trials), finding)
