"""An earlier season's files of observations are read here under that season's configuration."""

from dataclasses import dataclass
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common.arrays import with_columns
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.observations.reader import ObservationColumns, ObservedRows
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.seasons import copied_columns, implied_target_column, with_implied_columns


@dataclass(frozen=True, eq=False)
class Season:
    """One configuration of a hub, with what it expects of a file of observations."""

    hub: Hub
    columns: ObservationColumns

    @classmethod
    def of(cls, hub: Hub) -> Self:
        """Return the season that a hub's configuration describes."""
        return cls(hub, ObservationColumns(hub))

    def is_served_by(self, later: "Season") -> bool:
        """Return whether a later season's observations have every series that this one needs."""
        own, other = self.columns, later.columns
        schemas = self.hub.schema, later.hub.schema
        own_strata, other_strata = (
            {name for name in columns.strata if name not in schema.target_name_columns}
            for columns, schema in zip((own, other), schemas, strict=True)
        )
        if (
            own_strata != other_strata
            or not self.hub.rules.targets.keys() <= later.hub.rules.targets.keys()
        ):
            return False
        if any(not set(own.labels[n].allowed) <= set(other.labels[n].allowed) for n in own_strata):
            return False
        return all(
            name not in other.periods or periods[0].is_like(other.periods[name][0])
            for name, periods in own.periods.items()
        )

    def in_union(self, read: ObservedRows, union: Schema) -> ObservedRows:
        """Return rows that were read under this season, with every column of the warehouse."""
        own = self.hub.schema
        if own == union:
            return read
        rows = with_implied_columns(read.rows, own, union)
        lacking = [
            name
            for name in union.observed_columns
            if name not in rows.column_names or name in union.synonyms
        ]
        rows = with_columns(rows, **dict.fromkeys(lacking, pa.nulls(len(rows), pa.string())))
        free = [to for to, name in copied_columns(own, union).items() if name in read.free]
        if (column := implied_target_column(own, union)) and own.added_target in read.free:
            free.append(column)
        origins = [""]
        if union.origin in union.observed_columns:
            origins = [day or "" for day in pc.unique(rows[union.origin]).to_pylist()]
        return read._replace(rows=rows, free=[*read.free, *free], origins=origins)
