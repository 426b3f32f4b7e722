"""From each released format version to the next. They work on unpacked bodies, and change them in place."""

from candies.novelty.migrations import version_1, version_2
from candies.novelty.packing import Migrations

MIGRATIONS: Migrations = {
    ("snapshot", 1): version_1.migrate_snapshot,
    ("model", 1): version_1.migrate_model,
    ("request", 1): version_1.migrate_request,
    ("snapshot", 2): version_2.migrate_snapshot,
    ("model", 2): version_2.migrate_model,
    ("request", 2): version_2.migrate_request,
}
