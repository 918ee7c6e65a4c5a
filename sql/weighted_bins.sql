-- One row is a bin of a judged quantity on a planned route. `weights` gives each part's weight.
select
    bins.route,
    bins.quantity,
    round(sum(bins.value * bins.duration_s) / sum(bins.duration_s), 6) as value,
    round(sum(bins.duration_s * weights.weight), 6) as duration_s
from part_bins as bins
inner join weights on bins.route = weights.route and bins.part = weights.part
group by bins.route, bins.quantity, bins.bin
