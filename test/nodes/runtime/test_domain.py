"""Tests that run side by side never share a domain, with each other or with a robot."""

import os

from erdo_ros.nodes.runtime import domain as domains


def next_after(monkeypatch, taken):
    monkeypatch.setattr(domains, "_turns", iter(range(taken - 1, taken + 99)))
    with domains.unused_domain() as found:
        return found


def test_a_domain_that_is_held_is_passed_over(monkeypatch):
    held = int(os.environ["ROS_DOMAIN_ID"])
    assert next_after(monkeypatch, held) != held


def test_so_is_one_that_a_node_is_in(monkeypatch, graph):
    monkeypatch.setattr(domains, "_CLAIM", 8)  # as if the test held no claim on it
    used = int(os.environ["ROS_DOMAIN_ID"])
    assert next_after(monkeypatch, used) != used
