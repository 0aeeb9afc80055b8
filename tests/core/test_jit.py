import tempfile

from ccharts.core.jit import compiled


def double(value):
    return 2 * value


def test_caches_where_it_can():
    assert compiled()(double).stats.cache_path is not None


def test_works_where_no_folder_can_be_written(monkeypatch):
    # Permission bits do not stop root, so the probe that Numba writes is refused instead.
    def refuse(*args, **kwargs):
        raise PermissionError("read-only file system")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    function = compiled()(double)
    assert function.stats.cache_path is None
    assert function(21) == 42
