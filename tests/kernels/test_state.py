"""Parts compose into one schema, and Python and the kernels see the same memory."""

import copy
import pickle

import numpy as np
import pytest

from candies.kernels.compiler import entry, kernel
from candies.kernels.memory import array
from candies.kernels.schema import Part, Schema, record
from candies.kernels.state import State

COUNTS = Part(
    kept={"total": "f8", "seen": "b1"},
    derived={"small": "u1"},
    sizes=("width",),
    kept_arrays={"counts": ("i4", ("width",))},
    derived_arrays={"scratch": ("u1", (3,))},
)
TABLES = Part(
    kept={"flag": "u1"},
    sizes=("rows",),
    kept_arrays={"table": (record(value="f8", used="b1"), ("rows", "width")), "sums": ("f8", (2, "width"))},
)
SCHEMA = Schema(COUNTS, TABLES)
header_at = SCHEMA.header_at


@kernel
def add_up(state):
    for count in array(state, "counts"):
        state.total += count


@entry
def add_up_record(state):
    add_up(state)


@entry
def add_up_address(address):
    add_up(header_at(address))


def counting(schema, counts):
    state = State(schema)
    state.resize(width=len(counts))
    state["counts"] = counts
    return state


def test_kernels_take_the_header_or_its_address():
    state = counting(SCHEMA, [1, 2, 3])
    add_up_record(state.head)
    add_up_address(state.address)
    assert state.head.total == state.value("total") == 12


def test_one_kernel_serves_schemas_that_differ_only_in_an_arrays_type():
    for kind, counts in (("i4", [1, 2]), ("f8", [0.5, 2.5])):
        part = Part(kept={"total": "f8"}, sizes=("width",), kept_arrays={"counts": (kind, ("width",))})
        add_up_record((state := counting(Schema(part), counts)).head)
        assert state.head.total == 3


def test_a_kernel_that_names_an_undeclared_array_is_told_so():
    with pytest.raises(Exception, match="declares the array 'counts'"):
        add_up_record(State(Schema(Part(kept={"total": "f8"}))).head)


def test_the_kept_fields_are_one_record_that_covers_no_other_field():
    first, second = counting(SCHEMA, [1]), counting(SCHEMA, [1, 2])
    first.set(total=np.float32(1.5), seen=np.True_, small=7)
    first.head.flag = 3
    second.kept.view(np.uint8)[...] = first.kept.view(np.uint8)
    assert second.kept.dtype.names == ("total", "seen", "flag")
    assert second.get(("total", "seen", "flag", "small", "width")) == [1.5, True, 3, 0, 2]


def test_a_resize_clears_the_arrays_of_that_size_and_leaves_the_others_in_place():
    state = counting(SCHEMA, [1, 2, 3])
    counts = state["counts"]
    assert state.filled("table") is None and state["table"].shape == (0, 3)
    state.resize(rows=2, width=3)
    assert np.shares_memory(counts, state["counts"]) and state.filled("table").shape == (2, 3)
    state["sums"] = state["table"] = state["scratch"] = 9
    assert state["counts"].tolist() == [1, 2, 3]
    state.resize(width=2)
    assert state["counts"].tolist() == [0, 0] and not state["table"]["value"].any()
    assert counts.tolist() == [1, 2, 3] and state["scratch"].tolist() == [9, 9, 9]
    with pytest.raises(ValueError, match="negative"):
        state.resize(rows=-1)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (Part(derived={"total": "i8"}), "'total' is declared twice"),
        (Part(kept={"width": "i8"}), "'width' is declared twice"),
        (Part(derived_arrays={"counts": ("f8", (2,))}), "'counts' is declared twice"),
        (Part(kept={"data": "f8"}), "cannot be called 'data'"),
        (Part(derived_arrays={"other": ("f8", ("depth",))}), "axis 'depth'"),
    ],
)
def test_parts_that_do_not_fit_together_are_refused(other, message):
    with pytest.raises(ValueError, match=message):
        Schema(COUNTS, other)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, pickle.dumps])
def test_a_state_refuses_to_be_copied(duplicate):
    with pytest.raises(TypeError, match="cannot be copied or pickled"):
        duplicate(State(SCHEMA))
