import zipfile

import lowaltkpi
from lowaltkpi.readers.text.archives import unpack
from tests.support import cli


def pack(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_a_zip_of_several_files_is_read_as_their_folder(inputs, tmp_path):
    members = {f"day/{path.name}": path.read_bytes() for path in inputs[0].iterdir()}
    packed = pack(tmp_path / "day.zip", members | {"day/empty.csv": "", "day/photo.jpg": "x"})
    ran = cli("ingest", packed, "--store", tmp_path / "store")
    assert ran.code == 2 and f"refused: {packed / 'day' / 'empty.csv'}: is empty" in ran.err
    names = lowaltkpi.query("select name from flights order by name", tmp_path / "store")["name"]
    assert names.tolist() == [f"simulated-{n}" for n in range(3)]
    assert "0 stored, 3 already" in cli("ingest", inputs[0], "--store", tmp_path / "store").err


def test_names_are_decoded_and_stay_inside_the_folder(tmp_path):
    packed = pack(tmp_path / "a.zip", {"XXXX.csv": "1", "../../up.csv": "2", "/C:/root.csv": "3"})
    packed.write_bytes(packed.read_bytes().replace(b"XXXX", "架次".encode("gbk")))
    names = [
        path.relative_to(tmp_path / "in").as_posix() for path in unpack(packed, tmp_path / "in")
    ]
    assert names == ["C_/root.csv", "up.csv", "架次.csv"]


def test_a_zip_that_grows_beyond_reason_is_refused_unopened(tmp_path):
    packed = pack(tmp_path / "a.zip", dict.fromkeys(("a.csv", "b.csv"), bytes(20 << 20)))
    ran = cli("ingest", packed, "--store", tmp_path / "store")
    assert ran.code == 2 and "a.zip: unpacks to more than the limit" in ran.err


def test_names_that_windows_reserves_or_finds_too_long_are_changed(tmp_path):
    deep = "/".join(["a long folder name"] * 20)
    names = ["aux/NUL.csv", "com1.tar.gz", "console.csv", f"{deep}/{'x' * 200}1.csv"]
    with zipfile.ZipFile(tmp_path / "day.zip", "w") as archive:
        for name in (*names, f"{deep}/{'x' * 200}2.csv"):
            archive.writestr(name, name)
    found = [p.relative_to(tmp_path).as_posix() for p in unpack(tmp_path / "day.zip", tmp_path)]
    assert {"aux_/NUL_.csv", "com1_.tar.gz", "console.csv"} < set(found)
    assert len(found) == 5 and max(map(len, found)) < 170
    assert sum(name.endswith(".csv") for name in found) == 4
