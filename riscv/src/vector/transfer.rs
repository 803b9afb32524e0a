//! A vector load or store that is under way.

use super::access::{Access, Place};
use super::file::File;
use crate::bus::Lines;
use crate::clock::Issue;
use crate::work::{Piece, Work};

#[derive(Clone, Default)]
pub(crate) struct Transfer {
    pub pieces: Vec<Piece>,
    /// How many of them have been moved.
    done: usize,
    indexes: Vec<u64>,
    pub is_store: bool,
    pub issue: Issue,
    /// When the first piece of a load came, and when all had.
    pub ready_ps: [u64; 2],
}

impl Transfer {
    #[inline]
    pub fn begin(&mut self, access: &Access, file: &File, place: Place) -> Work {
        (self.done, self.is_store, self.ready_ps) = (0, access.is_store, [0; 2]);
        let elements = access.lay_out(file, place, &mut self.indexes, &mut self.pieces);
        Work { elements, ..access.work }
    }

    #[inline]
    pub fn remaining(&self) -> &[Piece] {
        self.pieces.get(self.done..).unwrap_or_default()
    }

    /// Moves pieces for as long as the memory answers at once.
    #[inline]
    pub fn go_on(&mut self, file: &mut File, memory: &mut dyn Lines) {
        while let Some(piece) = self.pieces.get(self.done).filter(|it| it.is_in_one_line()) {
            let bytes = &mut file.bytes[piece.offset..][..piece.bytes];
            let ready_ps = match self.is_store {
                true => memory.store_line(piece.address, bytes).then_some(0),
                false => memory.load_line(piece.address, bytes, self.issue),
            };
            let Some(ready_ps) = ready_ps else { return };
            self.advance(ready_ps);
        }
    }

    /// One more piece has been moved.
    #[inline]
    pub fn advance(&mut self, ready_ps: u64) {
        let [first_ps, last_ps] = self.ready_ps;
        self.ready_ps = [if self.done == 0 { ready_ps } else { first_ps }, last_ps.max(ready_ps)];
        self.done += 1;
    }

    pub fn abandon(&mut self) {
        self.pieces.truncate(self.done);
    }
}
