"""The columns of the KDD Cup 1999 connection records."""

from candies.novelty.feature import Feature

COLUMNS = (
    "duration", "protocol_type", "service", "flag", "src_bytes", "dst_bytes", "land", "wrong_fragment",
    "urgent", "hot", "num_failed_logins", "logged_in", "num_compromised", "root_shell", "su_attempted",
    "num_root", "num_file_creations", "num_shells", "num_access_files", "num_outbound_cmds",
    "is_host_login", "is_guest_login", "count", "srv_count", "serror_rate", "srv_serror_rate",
    "rerror_rate", "srv_rerror_rate", "same_srv_rate", "diff_srv_rate", "srv_diff_host_rate",
    "dst_host_count", "dst_host_srv_count", "dst_host_same_srv_rate", "dst_host_diff_srv_rate",
    "dst_host_same_src_port_rate", "dst_host_srv_diff_host_rate", "dst_host_serror_rate",
    "dst_host_srv_serror_rate", "dst_host_rerror_rate", "dst_host_srv_rerror_rate",
)  # fmt: skip
"""In the order of the original file, where the label follows them."""

LABEL = "label"
TEXT_COLUMNS = ("protocol_type", "service", "flag")


def _feature(name: str) -> Feature:
    if name in TEXT_COLUMNS:
        return Feature(name, "category")
    counted = name in ("duration", "wrong_fragment", "urgent", "hot") or name.startswith("num_")
    return Feature(name, "count" if counted or name.endswith(("count", "bytes")) else "number")


FEATURES = tuple(map(_feature, COLUMNS))
