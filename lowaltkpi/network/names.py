"""How a cell is named to the reader."""

from lowaltkpi.arrays import Columns, Floats, Indices


def cell_names(cells: Columns, cell_id: Indices, pci: Floats) -> list[str]:
    """`name (PCI n)` for a cell of the table, else `PCI n`."""
    names = [cells["name"][row] if row >= 0 else None for row in cell_id]
    return [
        f"{name} (PCI {number:.0f})" if isinstance(name, str) else f"PCI {number:.0f}"
        for name, number in zip(names, pci, strict=True)
    ]
