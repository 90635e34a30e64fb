import pytest

from dtreg.runtime import memory

GIGABYTE = 1 << 30


@pytest.mark.parametrize(
    ("text", "size"), [("2G", 2 << 30), ("500mb", 500 << 20), ("1.5 GiB", 3 << 29), ("4096", 4096)]
)
def test_sizes(text, size):
    assert memory.parse_size(text) == size


@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({}, 8),
        ({"sys/fs/cgroup/memory.max": "max"}, 8),
        ({"sys/fs/cgroup/memory/memory.limit_in_bytes": 2 * GIGABYTE}, 2),
        (
            {
                "proc/self/cgroup": "0::/runner/job",
                "sys/fs/cgroup/runner/job/memory.max": "max",
                "sys/fs/cgroup/runner/memory.max": 4 * GIGABYTE,
                "sys/fs/cgroup/runner/memory.stat": f"anon {GIGABYTE}\nfile {2 * GIGABYTE}",
            },
            3,
        ),
    ],
)
def test_the_default_limit_heeds_the_container(tmp_path, monkeypatch, files, free):
    monkeypatch.setattr(memory, "resident", lambda: 0)
    for name, content in {"proc/meminfo": f"MemAvailable: {8 << 20} kB", **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert memory.safe_share(tmp_path) == 0.75 * free * GIGABYTE
