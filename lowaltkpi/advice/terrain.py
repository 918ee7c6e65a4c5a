"""Why the zones behind a ridge get no beam (§4.5, §5.3)."""

from lowaltkpi.advice.items import Item, listed
from lowaltkpi.messages import say
from lowaltkpi.mobility.tables import ZONES
from lowaltkpi.store.campaign import Campaign


def terrain_items(campaign: Campaign) -> list[Item]:
    """That the zones behind a ridge get no beam, and what does help there."""
    ranks = campaign.table(ZONES).query("cause == 'terrain'")["rank"]
    if ranks.empty:
        return []
    why = say("terrain.advice", ranks=listed([str(rank) for rank in ranks]))
    return [Item("none", say("terrain.advice_title"), why, None, "§4.5, §5.3")]
