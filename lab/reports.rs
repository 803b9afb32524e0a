//! What runs give their reader: a summary for the terminal, a page for a browser, and a sheet.

pub(super) mod html;
pub mod runs_page;
pub mod sheet;
pub mod summary;
