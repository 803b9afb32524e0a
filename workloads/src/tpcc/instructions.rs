//! The instructions of each step of a transaction, beyond those of the trees.
//!
//! The light counts are estimates from the code, and none is fitted to a measured time.

use crate::common::weight::Weight;

#[derive(Clone)]
pub(super) struct Instructions {
    /// Setting up the three sets, and tearing them down.
    pub begin: u64,
    /// Packing a key, looking for the row in the sets, and adding it.
    pub row: u64,
    /// For each row that has been written, when another is read: the write set is a list.
    pub write_set_step: u64,
    /// Decoding or encoding one word of a row, beyond its copy.
    pub word: u64,
    /// Encoding a key and a row as strings, and keeping both until the commit.
    pub write: u64,
    /// A written row's part of the sort, its lock and its new version.
    pub lock: u64,
    /// Making a new row's header and its entry in the sets.
    pub insert: u64,
    /// Comparing the version of one row or leaf that was read.
    pub validate: u64,
}

impl Instructions {
    /// The light ones are counted from the steps of the algorithm. The real ones are set from the
    /// instructions that TailBench's Silo runs for each of the five transactions.
    pub fn at(weight: Weight) -> Self {
        let light = Self {
            begin: 120,
            row: 60,
            write_set_step: 0,
            word: 0,
            write: 0,
            lock: 50,
            insert: 0,
            validate: 10,
        };
        let real = Self {
            begin: 4500,
            row: 200,
            write_set_step: 14,
            word: 15,
            write: 300,
            lock: 250,
            insert: 100,
            validate: 30,
        };
        weight.choose(light, real)
    }
}
