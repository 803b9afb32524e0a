//! `gutenberg schema`.

use super::exit::Exit;
use super::output::print_json;

pub fn execute() -> Result<(), Exit> {
    print_json(&crate::Scenario::schema())
}
