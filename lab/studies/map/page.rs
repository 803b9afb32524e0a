//! The picture and the report of a map.

use maud::html;

use super::{Cell, Map};
use crate::lab::charts::{Tile, Tiles, colours};
use crate::lab::numbers::digits;
use crate::lab::reports::html::{figures, page};
use crate::lab::table::Table;

pub(crate) fn to_svg(map: &Map) -> String {
    let rows = map.rows();
    let gains = map.cells.iter().filter_map(|cell| cell.over_cpu_only);
    let gain_max = gains.fold(2.0, f64::max);
    let tiles_of = |cells: &[Cell]| {
        let tile = |cell: &Cell| Tile {
            lines: cell.lines(),
            colour: match cell.best[..] {
                [system] => colours::of_system(system),
                _ => colours::NEUTRAL,
            },
            depth: cell.over_cpu_only.map_or(1.0, |gain| gain.log(gain_max)),
        };
        cells.iter().map(tile).collect()
    };
    let chart = Tiles {
        title: "Which system holds the most load, and how much more than the CPU alone".into(),
        corner: map.column_axis.clone(),
        columns: rows[0].iter().map(|cell| cell.column.clone()).collect(),
        rows: rows.iter().map(|cells| (cells[0].row.clone(), tiles_of(cells))).collect(),
    };
    chart.to_svg()
}

pub(crate) fn report(title: &str, map: &Map) -> String {
    let systems = map.systems.iter().map(|system| system.name());
    let headings = ["", &map.column_axis].into_iter().chain(systems);
    let rows = map.cells.iter().map(|cell| {
        let capacities = cell.capacities.iter().map(|it| it.qps.map_or("none".into(), digits));
        [cell.row.clone(), cell.column.clone()].into_iter().chain(capacities)
    });
    let body = html! {
        (figures([&to_svg(map)]))
        p {
            "The table gives the highest load that meets the SLOs, in requests a second, to within "
            (digits(100.0 * map.precision)) "%. Systems that are closer than that tie."
            @if map.scale_down > 1 {
                " The runs were scaled down by " (map.scale_down) ", and the loads are given for the full size."
            }
        }
        (Table::new(headings, rows))
    };
    page(title, &body)
}
