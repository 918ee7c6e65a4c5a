from pathlib import Path

from tests.promises.names import offered


def test_every_name_that_a_release_offered_is_still_offered(tmp_path):
    releases = sorted(Path(__file__).parent.glob("*.txt"))
    assert releases
    now = offered(tmp_path)
    for release in releases:
        assert sorted(set(release.read_text(encoding="utf-8").splitlines()) - now) == [], (
            release.name
        )
