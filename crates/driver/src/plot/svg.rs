//! A [`Picture`] as SVG. Its text and its ground follow the viewer's theme.

use std::collections::BTreeMap;

use super::{Axis, Picture, Place};
use dyna_core::wording::{amount, shortened};
use dyna_eval::Datum;

/// In pixels: the most that the map takes each way, the largest cell, and the width of a character.
const MAP: f64 = 640.0;
const LARGEST_CELL: f64 = 40.0;
const CHARACTER: f64 = 6.8;
const TOP: f64 = 92.0;
/// Cells of one shade that lie side by side are drawn as one.
const SHADES: usize = 64;
const PATH: &str = "#ff3d57";
const STYLE: &str = "svg{font:11px sans-serif;color:#1f2328}.ground{fill:#fff}text{fill:currentColor}\
    .value{text-anchor:middle;paint-order:stroke;stroke-width:7;stroke-linejoin:round}\
    .title{font-size:15px;font-weight:600}.name{font-style:italic;font-size:13px}\
    @media(prefers-color-scheme:dark){svg{color:#e6edf3}.ground{fill:#1e1e1e}}";

struct Canvas<'a> {
    picture: &'a Picture,
    text: String,
    left: f64,
    /// Of a cell, and of the map.
    cell: [f64; 2],
    map: [f64; 2],
    /// The least and the greatest finite value, each with its size.
    extremes: Option<[(f64, &'a Datum); 2]>,
}

fn size(value: &Datum) -> Option<f64> {
    match value {
        Datum::Number(number) => Some(number.float()),
        Datum::Truth(holds) => Some(u8::from(*holds).into()),
        Datum::Text(_) | Datum::Term(_) => None,
    }
}

/// At most four digits of a number that is not whole.
fn brief(value: &Datum) -> String {
    match (value.to_string(), size(value)) {
        (text, _) if text.len() <= 6 => text,
        (_, Some(size)) if (0.01..1e4).contains(&size.abs()) => {
            format!("{size:.*}", (3.0 - size.abs().log10().floor()).min(3.0) as usize)
        }
        (_, Some(size)) if size.is_normal() => format!("{size:.1e}"),
        (text, _) => shortened(&text, 12),
    }
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace(char::is_control, " ")
}

fn colour(shade: usize) -> String {
    format!("#{:x}", colorous::VIRIDIS.eval_rational(shade, SHADES))
}

pub(super) fn draw(picture: &Picture) -> String {
    let (rows, columns) =
        (picture.rows.as_ref().map_or(1, |rows| rows.blocks), picture.columns.blocks);
    let widest = LARGEST_CELL.max(widest_label(&picture.columns) + 10.0);
    let cell = [(MAP / rows as f64).min(LARGEST_CELL), (MAP / columns as f64).min(widest)];
    let finite = || {
        picture
            .cells
            .iter()
            .filter_map(|(_, value)| Some((size(value).filter(|size| size.is_finite())?, value)))
    };
    let by_size = |left: &(f64, &Datum), right: &(f64, &Datum)| left.0.total_cmp(&right.0);
    let mut canvas = Canvas {
        picture,
        text: String::new(),
        left: picture.rows.as_ref().map_or(24.0, |rows| 44.0 + widest_label(rows)),
        cell,
        map: [cell[0] * rows as f64, cell[1] * columns as f64],
        extremes: finite().min_by(by_size).zip(finite().max_by(by_size)).map(Into::into),
    };
    canvas.cells();
    canvas.derivation();
    canvas.values();
    canvas.axes();
    let caption = canvas.heading();
    canvas.legend();
    let width = (canvas.left + canvas.map[1] + 110.0).max(caption as f64 * 6.0 + 40.0).ceil();
    let height = (TOP + canvas.map[0] + 24.0).ceil();
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" width=\"{width}\" height=\"{height}\" role=\"img\">\n\
         <title>{}</title>\n<style>{STYLE}</style>\n<rect class=\"ground\" width=\"100%\" height=\"100%\"/>\n{}</svg>\n",
        escaped(&picture.title),
        canvas.text
    )
}

fn label(axis: &Axis, rank: usize) -> String {
    shortened(&axis.key(rank), 12)
}

fn widest_label(axis: &Axis) -> f64 {
    let ranks = (0..axis.keys.len()).rev().step_by(axis.keys.len() / axis.blocks);
    ranks.map(|rank| label(axis, rank).chars().count()).max().unwrap_or(0) as f64 * CHARACTER
}

/// The places along the axis that get a label, in cells, each with the label. They are at least `room` cells apart.
fn ticks(axis: &Axis, room: f64) -> Vec<(f64, String)> {
    let keys_per_cell = axis.keys.len() as f64 / axis.blocks as f64;
    let mut strides = (0..).flat_map(|power| [1, 2, 5].map(|digit| digit * 10usize.pow(power)));
    let stride = strides
        .find(|&stride| stride as f64 >= room * keys_per_cell)
        .expect("the strides have no end");
    let tick = |rank: usize| ((rank as f64 + 0.5) / keys_per_cell, label(axis, rank));
    (0..axis.keys.len()).step_by(stride).map(tick).collect()
}

impl Canvas<'_> {
    fn shade(&self, value: &Datum) -> usize {
        match (size(value), self.extremes) {
            (Some(size), Some([(least, _), (greatest, _)])) if least < greatest => {
                (((size - least) / (greatest - least)).clamp(0.0, 1.0) * (SHADES - 1) as f64)
                    .round() as usize
            }
            _ => SHADES / 2,
        }
    }

    fn centre(&self, [row, column]: Place) -> (f64, f64) {
        (self.left + (column as f64 + 0.5) * self.cell[1], TOP + (row as f64 + 0.5) * self.cell[0])
    }

    fn write(&mut self, (x, y): (f64, f64), attributes: &str, text: &str) {
        self.text +=
            &format!("<text x=\"{x:.1}\" y=\"{y:.1}\" {attributes}>{}</text>\n", escaped(text));
    }

    fn cells(&mut self) {
        let mut shaded: Vec<_> =
            self.picture.cells.iter().map(|(place, value)| (*place, self.shade(value))).collect();
        shaded.sort_unstable();
        let mut paths: BTreeMap<usize, String> = BTreeMap::new();
        for run in
            shaded.chunk_by(|&([row, column], shade), &next| next == ([row, column + 1], shade))
        {
            let ([row, column], shade) = run[0];
            *paths.entry(shade).or_default() += &format!("M{column} {row}h{0}v1h-{0}z", run.len());
        }
        let (left, [height, width]) = (self.left, self.cell);
        self.text += &format!(
            "<g transform=\"translate({left:.1} {TOP}) scale({width:.4} {height:.4})\" shape-rendering=\"crispEdges\">\n"
        );
        for (shade, path) in paths {
            self.text += &format!("<path fill=\"{}\" d=\"{path}\"/>\n", colour(shade));
        }
        let [height, width] = self.map;
        self.text += &format!(
            "</g>\n<rect x=\"{left:.1}\" y=\"{TOP}\" width=\"{width:.1}\" height=\"{height:.1}\" fill=\"none\" stroke=\"currentColor\" opacity=\".3\"/>\n"
        );
    }

    fn fits_values(&self) -> bool {
        let longest = self
            .picture
            .cells
            .iter()
            .map(|(_, value)| brief(value).chars().count())
            .max()
            .unwrap_or(0);
        self.picture.reduction.is_none()
            && self.cell[0] >= 14.0
            && self.cell[1] >= longest as f64 * CHARACTER * 0.9 + 3.0
    }

    /// Frames around large cells, and otherwise dots. Lines join them, up to the frames.
    fn derivation(&mut self) {
        let (is_framed, [height, width]) = (self.fits_values(), self.cell);
        let (half_x, half_y) = if is_framed { (width * 0.4, height * 0.4) } else { (0.0, 0.0) };
        let mut path = String::new();
        for &place in &self.picture.marks {
            let (x, y) = self.centre(place);
            path += &format!(
                "M{:.1} {:.1}h{2:.1}v{3:.1}h-{2:.1}z",
                x - half_x,
                y - half_y,
                2.0 * half_x,
                2.0 * half_y
            );
        }
        for &[from, to] in &self.picture.steps {
            let ((x, y), (to_x, to_y)) = (self.centre(from), self.centre(to));
            let inside = if is_framed {
                (half_x / (to_x - x).abs()).min(half_y / (to_y - y).abs())
            } else {
                0.0
            };
            let (cut_x, cut_y) = ((to_x - x) * inside, (to_y - y) * inside);
            path += &format!(
                "M{:.1} {:.1}L{:.1} {:.1}",
                x + cut_x,
                y + cut_y,
                to_x - cut_x,
                to_y - cut_y
            );
        }
        for (stroke, width) in [("#fff", 4), (PATH, 2)].into_iter().filter(|_| !path.is_empty()) {
            self.text += &format!(
                "<path class=\"derivation\" fill=\"none\" stroke=\"{stroke}\" stroke-width=\"{width}\" stroke-linecap=\"round\" stroke-linejoin=\"round\" d=\"{path}\"/>\n"
            );
        }
    }

    fn values(&mut self) {
        if !self.fits_values() {
            return;
        }
        for (place, value) in &self.picture.cells {
            let ((x, y), ink) = (
                self.centre(*place),
                if 5 * self.shade(value) < 3 * SHADES { "#fff" } else { "#000" },
            );
            // A rim in the cell's colour keeps the value clear of a line that crosses it.
            let rim = colour(self.shade(value));
            self.write(
                (x, y + 4.0),
                &format!("class=\"value\" style=\"fill:{ink};stroke:{rim}\""),
                &brief(value),
            );
        }
    }

    fn axes(&mut self) {
        let Picture { rows, columns, .. } = self.picture;
        for (cells, text) in ticks(columns, (widest_label(columns) + 10.0) / self.cell[1]) {
            self.write(
                (self.left + cells * self.cell[1], TOP - 7.0),
                "text-anchor=\"middle\"",
                &text,
            );
        }
        self.write(
            (self.left + self.map[1] / 2.0, TOP - 24.0),
            "class=\"name\" text-anchor=\"middle\"",
            &columns.name,
        );
        let Some(rows) = rows else { return };
        for (cells, text) in
            ticks(rows, if self.cell[0] >= 14.0 { 1.0 } else { 32.0 / self.cell[0] })
        {
            self.write(
                (self.left - 7.0, TOP + cells * self.cell[0] + 4.0),
                "text-anchor=\"end\"",
                &text,
            );
        }
        let (x, y) = (24.0, TOP + self.map[0] / 2.0);
        let turn = if rows.name.len() > 2 {
            format!(" transform=\"rotate(-90 {x} {y:.1})\"")
        } else {
            String::new()
        };
        self.write(
            (x, y + 4.0),
            &format!("class=\"name\" text-anchor=\"middle\"{turn}"),
            &rows.name,
        );
    }

    /// Writes the title and the caption, and gives the length of the latter.
    fn heading(&mut self) -> usize {
        let Picture { title, rows, columns, reduction, marks, .. } = self.picture;
        let sizes: Vec<_> =
            rows.iter().chain([columns]).map(|axis| amount(axis.keys.len() as f64)).collect();
        let mut caption = format!("{} keys.", sizes.join(" × "));
        caption.extend(reduction.map(|value| format!(" Each block shows {value}.")));
        caption.extend(if !marks.is_empty() {
            Some(" A best derivation is in red.")
        } else {
            None
        });
        self.write((16.0, 26.0), "class=\"title\"", title);
        self.write((16.0, 44.0), "opacity=\".8\"", &caption);
        caption.chars().count()
    }

    fn legend(&mut self) {
        let Some([(_, least), (_, greatest)]) =
            self.extremes.filter(|[least, greatest]| least.0 < greatest.0)
        else {
            return;
        };
        let (x, height) = (self.left + self.map[1] + 16.0, self.map[0].clamp(LARGEST_CELL, 200.0));
        let stops: String = (0..SHADES)
            .step_by(9)
            .map(|shade| {
                format!(
                    "<stop offset=\"{:.2}\" stop-color=\"{}\"/>",
                    shade as f64 / (SHADES - 1) as f64,
                    colour(shade)
                )
            })
            .collect();
        self.text +=
            &format!("<linearGradient id=\"shades\" x2=\"0\" y1=\"1\">{stops}</linearGradient>\n");
        self.text += &format!(
            "<rect x=\"{x:.1}\" y=\"{TOP}\" width=\"12\" height=\"{height:.1}\" fill=\"url(#shades)\"/>\n"
        );
        self.write((x + 18.0, TOP + 9.0), "", &brief(greatest));
        self.write((x + 18.0, TOP + height), "", &brief(least));
    }
}
