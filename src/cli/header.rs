//! `gutenberg header`.

use super::exit::Exit;
use super::output::print;

pub fn execute() -> Result<(), Exit> {
    print(gutenberg_guest::HEADER)
}
