"""Writing bags, and reading them in every form that rosbag2 leaves behind."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
import yaml
from mcap.reader import make_reader
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from mcap_ros2.decoder import DecoderFactory
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from softmpc_ros import load_problem
from softmpc_ros.analysis.bags import BagReader, BagWriter
from softmpc_ros.analysis.bags.definitions import Definition
from softmpc_ros.analysis.run_log import read_csv
from softmpc_ros.cli import main
from softmpc_ros.errors import DataError
from softmpc_ros.problem import loads_problem
from support.engines import definition

ARRAY = "std_msgs/msg/Float64MultiArray"
MCAP, SQLITE = StoragePlugin.MCAP, StoragePlugin.SQLITE3


def payload(number):
    """Every seventh is larger than a page of SQLite."""
    return definition(ARRAY).encode({"data": [number] * (700 if number % 7 == 0 else 3)})


def foreign_bag(path, plugin, numbers=range(50), compression=CompressionMode.NONE):
    """Written by rosbags alone, with a topic whose definition cannot be parsed."""
    writer = Writer(path, version=8, storage_plugin=plugin)
    writer.set_compression(compression, CompressionFormat.ZSTD)
    with writer:
        data = writer.add_connection("/data", ARRAY, typestore=definition(ARRAY).store)
        other = writer.add_connection("/other", "odd_msgs/msg/Odd", msgdef="?!", rihs01="RIHS01_0")
        for number in numbers:
            writer.write(data, 1000 + number, payload(number))
            writer.write(other, 1000 + number, b"junk")
    return next(file for file in path.iterdir() if file.name != "metadata.yaml")


def read(path):
    with BagReader(path) as bag:
        return [int(message.data[-1]) for _, _, message in bag.messages(["/data"])], bag.warnings


def cut(file, share):
    os.truncate(file, int(file.stat().st_size * share))


def test_the_mcap_reference_library_decodes_a_recorded_simulation(tmp_path):
    bag, log = tmp_path / "bag", tmp_path / "run.csv"
    arguments = ["mass_spring_damper", "--steps", "20", "--record", str(bag), "--csv", str(log)]
    assert main(["simulate", *arguments]) == 0
    decoded = {}
    with (bag / "bag_0.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        for _, channel, _, message in reader.iter_decoded_messages():
            decoded.setdefault(channel.topic, []).append(message)
    run = read_csv(log)
    assert [list(message.x) for message in decoded["/state"]] == run.x.tolist()
    assert [list(message.u) for message in decoded["/input"]] == run.u.tolist()
    assert [message.status for message in decoded["/controller/status"]] == run.status
    recorded = loads_problem(decoded["/controller/problem"][0].yaml)
    assert recorded.spec.model == load_problem("mass_spring_damper").spec.model
    metadata = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert (metadata["storage_identifier"], metadata["message_count"]) == ("mcap", 4 * 20 + 1)


@pytest.mark.parametrize(
    ("plugin", "compression"),
    [(MCAP, mode) for mode in CompressionMode]
    + [(SQLITE, mode) for mode in CompressionMode if mode != CompressionMode.STORAGE],
)
def test_each_storage_and_compression_as_a_folder_and_as_a_lone_file(tmp_path, plugin, compression):
    file = foreign_bag(tmp_path / "bag", plugin, compression=compression)
    lone = shutil.copy(file, tmp_path / f"what? 100% #1{file.suffix}")
    assert read(tmp_path / "bag") == read(lone) == (list(range(50)), [])


@pytest.mark.parametrize("plugin", [MCAP, SQLITE])
def test_a_split_bag_is_read_in_order_with_or_without_its_metadata(tmp_path, plugin):
    bag = tmp_path / "bag"
    bag.mkdir()
    names = []
    for part in range(12):
        file = foreign_bag(tmp_path / f"bag_{part}", plugin, range(2 * part, 2 * part + 2))
        names.append(file.rename(bag / file.name).name)
    numbers, warnings = read(bag)
    assert numbers == list(range(24)) and "metadata.yaml is missing" in warnings[0]
    listing = {"rosbag2_bagfile_information": {"relative_file_paths": names}}
    (bag / "metadata.yaml").write_text(yaml.safe_dump(listing))
    assert read(bag) == (list(range(24)), [])
    (bag / names[0]).unlink()
    numbers, warnings = read(bag)
    assert numbers == list(range(2, 24)) and f"{names[0]} is missing" in warnings[0]


@pytest.mark.parametrize("share", [0.1, 0.37, 0.8])
@pytest.mark.parametrize("plugin", [MCAP, SQLITE])
def test_a_file_that_is_cut_short_gives_what_is_there(tmp_path, plugin, share):
    cut(foreign_bag(tmp_path / "bag", plugin, range(3000)), share)
    numbers, warnings = read(tmp_path / "bag")
    assert len(numbers) > (share - 0.05) * 3000 and "cut short" in warnings[0]
    assert numbers[:-10] == list(range(len(numbers) - 10)) and numbers == sorted(set(numbers))


@pytest.mark.parametrize("plugin", [MCAP, SQLITE])
def test_a_compressed_file_that_is_cut_short(tmp_path, plugin):
    cut(foreign_bag(tmp_path / "bag", plugin, range(3000), CompressionMode.FILE), 0.5)
    numbers, warnings = read(tmp_path / "bag")
    assert numbers[:500] == list(range(500)) and "cut short" in warnings[0]


@pytest.mark.parametrize("name", ["bag", "run_7", "run.2"])
def test_the_file_is_numbered_from_the_start_as_ros2_bag_reindex_needs(tmp_path, name):
    with BagWriter(tmp_path / name) as bag:
        bag.add_topic("/data", ARRAY)
        bag.write_raw("/data", 1000, payload(1))
        bag.flush()
        assert os.listdir(tmp_path / name) == [f"{name}_0.mcap"]
        assert read(tmp_path / name)[0] == [1]
    assert read(tmp_path / name) == ([1], [])


@pytest.mark.parametrize("compression", list(CompressionType))
def test_a_cut_file_of_the_reference_writer(tmp_path, compression):
    with (tmp_path / "bag.mcap").open("wb") as file:
        writer = McapWriter(file, chunk_size=20_000, compression=compression)
        writer.start(profile="ros2")
        text = definition(ARRAY).store.generate_msgdef(ARRAY, ros_version=2)[0]
        schema = writer.register_schema(ARRAY, "ros2msg", text.encode())
        channel = writer.register_channel("/data", "cdr", schema)
        for number in range(1000):
            writer.add_message(channel, number, payload(number), number)
        writer.finish()
    assert read(tmp_path / "bag.mcap") == (list(range(1000)), [])
    cut(tmp_path / "bag.mcap", 0.5)
    numbers, warnings = read(tmp_path / "bag.mcap")
    assert numbers == list(range(len(numbers))) and len(numbers) > 450 and warnings


def test_messages_in_the_log_of_a_crashed_database_are_read_and_the_bag_is_untouched(tmp_path):
    file = foreign_bag(tmp_path / "live", SQLITE, range(5))
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("INSERT INTO messages VALUES (NULL, 1, 2000, ?)", [payload(5)])
        database.commit()
        crashed = shutil.copytree(tmp_path / "live", tmp_path / "crashed")
    before = {file: file.read_bytes() for file in crashed.iterdir()}
    assert read(crashed)[0] == list(range(6))
    assert {file: file.read_bytes() for file in crashed.iterdir()} == before


def test_a_killed_writer_leaves_what_it_had_flushed(tmp_path):
    script = f"""
import os
from softmpc_ros.analysis.bags import BagWriter
bag = BagWriter({str(tmp_path / "bag")!r})
bag.add_topic("/data", {ARRAY!r})
for number in range(9):
    bag.write("/data", number, dict(data=[number]))
bag.flush()
os._exit(0)
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
    numbers, warnings = read(tmp_path / "bag")
    assert numbers == list(range(9)) and warnings


def test_a_users_type_comes_from_the_bag_or_from_the_workspace(tmp_path, monkeypatch):
    folder = tmp_path / "share" / "rig_msgs" / "msg"
    folder.mkdir(parents=True)
    (folder / "Gauge.msg").write_text("int32 UNIT=1\nfloat32[] data  # bar\n")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    with BagWriter(tmp_path / "bag") as bag:
        bag.add_topic("/data", "rig_msgs/msg/Gauge")
        bag.write("/data", 1, {"data": [4]})
    monkeypatch.delenv("AMENT_PREFIX_PATH")
    assert read(tmp_path / "bag") == ([4], [])
    with pytest.raises(DataError, match="Source the workspace that holds rig_msgs"):
        Definition("rig_msgs/msg/Gauge")


def test_a_definition_in_idl():
    text = "=" * 80 + "\nIDL: rig_msgs/msg/Gauge\n"
    text += "module rig_msgs { module msg { struct Gauge { double value; }; }; };\n"
    data = definition("std_msgs/msg/Float64").encode({"data": 2.5})
    assert Definition("rig_msgs/msg/Gauge", text).decode(data).value == 2.5


@pytest.mark.parametrize("name", ["a/msg/B': 1 #", "../../msg/B", ""])
def test_a_type_name_is_checked_before_rosbags_makes_a_class_of_it(name):
    with pytest.raises(DataError):
        Definition(name, "float64 data")


def test_what_is_not_a_bag_is_refused(tmp_path):
    (tmp_path / "empty.mcap").touch()
    (tmp_path / "text.db3").write_text("no database")
    for name in ("absent", "empty.mcap", "text.db3", "."):
        with pytest.raises(DataError, match="is not a bag|No such file"):
            BagReader(tmp_path / name)


def write(path, number, overwrite=False):
    with BagWriter(path, overwrite) as bag:
        bag.add_topic("/data", ARRAY)
        bag.write_raw("/data", 1, payload(number))


def test_a_bag_is_replaced_only_on_request_and_only_by_a_whole_one(tmp_path):
    write(tmp_path / "bag", 1)
    with pytest.raises(DataError, match="--overwrite"):
        write(tmp_path / "bag", 2)
    with pytest.raises(DataError), BagWriter(tmp_path / "bag", overwrite=True) as bag:
        bag.add_topic("/data", "absent_msgs/msg/Type")
    assert read(tmp_path / "bag") == ([1], [])
    write(tmp_path / "bag", 3, overwrite=True)
    assert read(tmp_path / "bag") == ([3], [])
    assert os.listdir(tmp_path) == ["bag"]


def test_other_files_are_never_replaced(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for path in (tmp_path, tmp_path / "notes.txt", tmp_path / "notes.txt" / "bag"):
        with pytest.raises(DataError):
            write(path, 1, overwrite=True)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_write_that_fails_is_a_clear_error_and_puts_the_old_bag_back(tmp_path):
    bag = tmp_path / "bag"
    write(bag, 1)
    script = f"""
import resource, sys
from softmpc_ros.analysis import bag_record
from softmpc_ros.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
sys.exit(main(["simulate", "mass_spring_damper", "--record", {str(bag)!r}, "--overwrite"]))
"""
    done = subprocess.run(
        [sys.executable, "-Bc", script], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 2 and "Cannot write the bag" in done.stderr, done.stderr
    assert read(bag) == ([1], []) and os.listdir(tmp_path) == ["bag"]
