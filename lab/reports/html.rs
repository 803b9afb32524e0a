//! Reports as one HTML file each, with their plots inside as SVG.

use gutenberg_input::printable_lines;
use maud::{DOCTYPE, Markup, PreEscaped, html};

const STYLE: &str = include_str!("style.css");

pub(crate) fn page(title: &str, body: &Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) }
                style { (PreEscaped(STYLE)) }
            }
            body {
                h1 { (title) }
                (body)
                footer { "Gutenberg " (env!("CARGO_PKG_VERSION")) }
            }
        }
    };
    printable_lines(&page.into_string())
}

/// Drawn charts, side by side where there is room.
pub(crate) fn figures<'a>(svgs: impl IntoIterator<Item = &'a String>) -> Markup {
    html! { div.figures { @for svg in svgs { figure { (PreEscaped(svg)) } } } }
}
