"""Which table of a scenario each key stands in."""

from .channel_tables import CHANNEL_KEYS
from .coding import CodingTable
from .impairments import ImpairmentsTable

TABLES = {
    "channel": CHANNEL_KEYS,
    "impairments": ImpairmentsTable.model_fields,
    "coding": CodingTable.model_fields,
}
TABLE_OF = {key: table for table, keys in TABLES.items() for key in keys}
