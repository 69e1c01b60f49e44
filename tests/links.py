"""Symbolic links, on the systems that allow them."""

import pytest


def link(path, target):
    try:
        path.symlink_to(target, target_is_directory=not (path.parent / target).is_file())
    except OSError:
        pytest.skip("this user may make no links")
    if not path.is_symlink():
        pytest.skip("this system makes no links")
