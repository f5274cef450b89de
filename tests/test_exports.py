import symwalk as sw


def test_every_exported_name_is_found_under_that_name():
    assert [getattr(sw, name).__name__ for name in sw.__all__] == sw.__all__
