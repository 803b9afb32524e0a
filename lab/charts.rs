//! Charts of lines, bars and tiles, drawn as SVG.

pub mod colours;
pub mod plots;
mod scale;

use gutenberg_input::printable_lines;
use plotters::coord::Shift;
use plotters::coord::ranged1d::Ranged;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use self::scale::Scale;
use super::numbers::digits;
use super::statistics::{Estimate, group_by};

const WIDTH_PX: i32 = 610;
const LINE_PX: i32 = 18;
const FONT: (&str, i32) = ("sans-serif", 15);
const TITLE_FONT: (&str, i32) = ("sans-serif", 17);
/// No fonts are at hand, so text is taken to be this wide.
const CHARACTER_PX: i32 = 7;
const TITLE_CHARACTERS_MAX: usize = 78;
const LABEL_CHARACTERS_MAX: usize = 44;
/// A line with more points than this has no dots.
const DOTS_MAX: usize = 24;
/// A saturated bar is at most so many times the longest other.
const SATURATED_LENGTH_MAX: f64 = 1.25;
const GRID: RGBColor = RGBColor(230, 230, 230);

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Plot<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Scale, Scale>>;
type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;

/// One line. A point's interval is drawn as a whisker.
pub(crate) struct Line {
    pub name: String,
    pub colour: RGBColor,
    pub points: Vec<(f64, Estimate)>,
    /// The x of each point that is saturated. It gets a cross.
    pub saturated: Vec<f64>,
}

/// A chart of lines. Labels name their unit.
pub(crate) struct Lines {
    pub title: String,
    pub x_label: String,
    /// Whether x is a time or a count, which is never logarithmic.
    pub is_timeline: bool,
    pub y_label: String,
    pub lines: Vec<Line>,
    /// An SLO's latency, which is drawn across the chart.
    pub slo: Option<Slo>,
}

/// A latency, and the axis that it lies on.
#[derive(Clone, Copy)]
pub(crate) enum Slo {
    X(f64),
    Y(f64),
}

/// One horizontal bar, of parts that are laid end to end.
pub(crate) struct Bar {
    pub label: String,
    /// Each part's name in the legend, which may be empty, its colour and its length.
    pub parts: Vec<(String, RGBColor, f64)>,
    pub interval: Option<[f64; 2]>,
    /// Such a bar is as long as its run happened to be, so it is shrunk to fit beside the others.
    pub is_saturated: bool,
}

impl Bar {
    pub fn plain(label: impl Into<String>, colour: RGBColor, length: Estimate) -> Self {
        let parts = vec![(String::new(), colour, length.mean)];
        Self { label: label.into(), parts, interval: length.interval, is_saturated: false }
    }
}

/// A chart of bars.
pub(crate) struct Bars {
    pub title: String,
    pub x_label: String,
    pub bars: Vec<Bar>,
    /// Where to draw a line across the bars, such as at a ratio of 1.
    pub reference: Option<f64>,
}

/// One coloured box with two lines of text.
pub(crate) struct Tile {
    pub lines: [String; 2],
    pub colour: RGBColor,
    /// From 0, the palest, to 1.
    pub depth: f64,
}

/// A table of tiles.
pub(crate) struct Tiles {
    pub title: String,
    /// What the columns are values of.
    pub corner: String,
    pub columns: Vec<String>,
    pub rows: Vec<(String, Vec<Tile>)>,
}

impl Tiles {
    pub fn to_svg(&self) -> String {
        let names = self.rows.iter().map(|(name, _)| name).chain([&self.corner]);
        let names_px = names.map(|name| width_px(name)).max().unwrap_or(0) + 16;
        let lines = self.rows.iter().flat_map(|(_, tiles)| tiles).flat_map(|tile| &tile.lines);
        let tile_px = lines.chain(&self.columns).map(|it| width_px(it)).max().unwrap_or(0) + 16;
        let (top_px, row_px) = (3 * LINE_PX, 2 * LINE_PX + 10);
        let left_of = |column: i32| names_px + column * tile_px;
        let width = left_of(self.columns.len() as i32).max(width_px(&self.title) + 40);
        let height = top_px + self.rows.len() as i32 * row_px;
        on_canvas((width, height), &self.title, |root| {
            let write = |text: &str, x, y| root.draw_text(text, &left_aligned(), (x + 6, y));
            write(&self.corner, 0, top_px - 12)?;
            for (column, name) in (0..).zip(&self.columns) {
                write(name, left_of(column), top_px - 12)?;
            }
            for (y, (name, tiles)) in (0..).map(|row| top_px + row * row_px).zip(&self.rows) {
                write(name, 0, y + row_px / 2)?;
                for (x, Tile { lines, colour, depth }) in (0..).map(left_of).zip(tiles) {
                    let corners = [(x, y), (x + tile_px - 2, y + row_px - 2)];
                    root.draw(&Rectangle::new(corners, colour.mix(0.1 + 0.55 * depth).filled()))?;
                    write(&lines[0], x, y + 13)?;
                    write(&lines[1], x, y + 13 + LINE_PX)?;
                }
            }
            Ok(())
        })
    }
}

impl Lines {
    pub fn to_svg(&self) -> String {
        let points = || self.lines.iter().flat_map(|line| &line.points);
        let (mut xs, mut ys): (Vec<f64>, Vec<f64>) = points().map(|(x, y)| (*x, y.mean)).unzip();
        match self.slo {
            Some(Slo::X(x)) => xs.push(x),
            Some(Slo::Y(y)) => ys.push(y),
            None => {}
        }
        let x = if self.is_timeline { Scale::linear(&xs) } else { Scale::fitting(&xs) };
        let y = Scale::fitting(&ys);
        let legend = self.lines.iter().map(|line| (line.name.as_str(), line.colour));
        let has_crosses = self.lines.iter().any(|line| !line.saturated.is_empty());
        let legend = legend.chain(has_crosses.then_some(("× saturated", WHITE)));
        draw(&self.title, 300, legend.collect(), |area| {
            let mut plot = axes(area, (x, &self.x_label), (y, &self.y_label), 62)?;
            if let (Some(slo), across, up) = (self.slo, plot.x_range(), plot.y_range()) {
                let ends = match slo {
                    Slo::X(x) => [(x, up.end), (x, up.start)],
                    Slo::Y(y) => [(across.start, y), (across.end, y)],
                };
                plot.draw_series([DashedPathElement::new(ends, 6, 4, BLACK.mix(0.7))])?;
                plot.draw_series([
                    EmptyElement::at(ends[0]) + Text::new("SLO", (6, 10), left_aligned())
                ])?;
            }
            for Line { colour, points, saturated, .. } in &self.lines {
                let path: Vec<_> = points.iter().map(|&(x, y)| (x, y.mean)).collect();
                let crossed = path.iter().filter(|(x, _)| saturated.contains(x));
                plot.draw_series(crossed.map(|&at| Cross::new(at, 6, colour.stroke_width(2))))?;
                if path.len() <= DOTS_MAX {
                    plot.draw_series(path.iter().map(|&at| Circle::new(at, 3, colour.filled())))?;
                }
                plot.draw_series([PathElement::new(path, colour.stroke_width(2))])?;
                let whisker = |&(x, y): &(f64, Estimate)| {
                    y.interval.map(|ends| PathElement::new(ends.map(|y| (x, y)), colour.mix(0.5)))
                };
                plot.draw_series(points.iter().filter_map(whisker))?;
            }
            Ok(())
        })
    }
}

impl Bars {
    pub fn to_svg(&self) -> String {
        let labels: Vec<String> =
            self.bars.iter().map(|bar| shortened(&bar.label, LABEL_CHARACTERS_MAX)).collect();
        let labels_px = labels.iter().map(|label| width_px(label)).max().unwrap_or(0) + 12;
        let length = |bar: &Bar| bar.parts.iter().map(|&(_, _, length)| length).sum::<f64>();
        let steady = self.bars.iter().filter(|bar| !bar.is_saturated).map(length).reduce(f64::max);
        let drawn = |bar: &Bar| {
            steady.map_or(length(bar), |steady| length(bar).min(SATURATED_LENGTH_MAX * steady))
        };
        let lengths: Vec<f64> = self.bars.iter().map(drawn).chain(self.reference).collect();
        let is_stacked = self.bars.iter().any(|bar| bar.parts.len() > 1);
        let x = if is_stacked { Scale::linear(&lengths) } else { Scale::fitting(&lengths) };
        let y = Scale::names(labels);
        let parts = self.bars.iter().flat_map(|bar| &bar.parts);
        let legend = parts.map(|(name, colour, _)| (name.as_str(), *colour)).collect();

        draw(&self.title, 60 + 20 * self.bars.len() as i32, legend, |area| {
            let (origin, rows) = (x.range().start.max(0.0), y.range());
            let mut plot = axes(area, (x, &self.x_label), (y, ""), labels_px)?;
            for (row, bar) in (0..).map(|row| -f64::from(row)).zip(&self.bars) {
                let (mut end, scale) = (0.0_f64, (drawn(bar) / length(bar)).min(1.0));
                for (colour, length) in bar.parts.iter().map(|part| (part.1, scale * part.2)) {
                    let corners = [(end.max(origin), row - 0.36), (end + length, row + 0.36)];
                    plot.draw_series([Rectangle::new(corners, colour.filled())])?;
                    end += length;
                }
                let whisker = |ends: [f64; 2]| PathElement::new(ends.map(|x| (x, row)), BLACK);
                plot.draw_series(bar.interval.map(whisker))?;
                let right = plot.x_range().end;
                let value = Text::new(digits(length(bar)), (6, 0), left_aligned());
                plot.draw_series([EmptyElement::at((right, row)) + value])?;
            }
            let across = |x| PathElement::new([(x, rows.start), (x, rows.end)], BLACK.mix(0.6));
            plot.draw_series(self.reference.map(across))?;
            Ok(())
        })
    }
}

fn left_aligned() -> TextStyle<'static> {
    TextStyle::from(FONT).pos(Pos::new(HPos::Left, VPos::Center))
}

fn width_px(text: &str) -> i32 {
    text.chars().count() as i32 * CHARACTER_PX
}

/// Keeps the end, where labels that share their start differ.
fn shortened(text: &str, characters_max: usize) -> String {
    match text.chars().count().saturating_sub(characters_max) {
        0 => text.into(),
        excess => ['…'].into_iter().chain(text.chars().skip(excess + 1)).collect(),
    }
}

/// An axis without a label is one of names, and has no grid.
fn axes<'a, 'b>(
    area: &'a Area<'b>,
    (x, x_label): (Scale, &str),
    (y, y_label): (Scale, &str),
    y_labels_px: i32,
) -> Drawn<Plot<'a, 'b>> {
    let describe =
        |scale: &Scale, label| format!("{label}{}", if scale.is_log { ", log scale" } else { "" });
    let (x_text, y_text) = (describe(&x, x_label), describe(&y, y_label));
    let mut plot = ChartBuilder::on(area)
        .margin_top(6)
        .margin_right(if y_label.is_empty() { 56 } else { 18 })
        .x_label_area_size(42)
        .y_label_area_size(y_labels_px)
        .build_cartesian_2d(x, y)?;
    let mut mesh = plot.configure_mesh();
    if y_label.is_empty() {
        mesh.disable_y_mesh();
    }
    mesh.x_desc(x_text).y_desc(y_text).label_style(FONT).bold_line_style(GRID).draw()?;
    Ok(plot)
}

/// A title, a plot of the given height, and a legend below that wraps like text.
fn draw(
    title: &str,
    plot_px: i32,
    legend: Vec<(&str, RGBColor)>,
    draw_plot: impl FnOnce(&Area) -> Drawn,
) -> String {
    let title_px = LINE_PX + 8;
    let (mut x, mut y, mut keys) = (WIDTH_PX, title_px + plot_px - LINE_PX / 3, Vec::new());
    for (name, uses) in group_by(legend, |&(name, _)| name) {
        let name = shortened(name, LABEL_CHARACTERS_MAX);
        if !name.is_empty() {
            if x + width_px(&name) + 16 > WIDTH_PX {
                (x, y) = (20, y + LINE_PX);
            }
            let next_x = x + width_px(&name) + 28;
            keys.push((x, y, name, uses[0].1));
            x = next_x;
        }
    }
    on_canvas((WIDTH_PX, y + LINE_PX), title, |root| {
        draw_plot(&root.clone().shrink((0, title_px), (WIDTH_PX, plot_px)))?;
        for (x, y, name, colour) in keys {
            root.draw(&Rectangle::new([(x, y - 5), (x + 10, y + 5)], colour.filled()))?;
            root.draw_text(&name, &left_aligned(), (x + 15, y))?;
        }
        Ok(())
    })
}

fn on_canvas(
    (width, height): (i32, i32),
    title: &str,
    draw: impl FnOnce(&Area) -> Drawn,
) -> String {
    let mut svg = String::new();
    let drawn = || -> Drawn {
        let size = (width as u32, height as u32);
        let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        root.fill(&WHITE)?;
        let title_style = TextStyle::from((TITLE_FONT.0, TITLE_FONT.1, FontStyle::Bold));
        root.draw_text(&shortened(title, TITLE_CHARACTERS_MAX), &title_style, (4, 6))?;
        draw(&root)?;
        root.present()
    };
    drawn().expect("drawing into a string cannot fail");
    printable_lines(&svg)
}
