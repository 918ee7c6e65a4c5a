-- One row is a PCI that some flight heard, with a cell that it was matched to or null.
select distinct
    pci,
    cell_id
from links
where is_serving or rsrp_dbm >= $phantom_dbm
order by pci, cell_id
