//! One attempt at a transaction, with Silo's optimistic commit.
//!
//! Reads note the version of each row and of each scanned leaf, and writes stay on the host until
//! [`Transaction::commit`]. A row is read once, after its version: validation repeats the version
//! check anyway, so until then a transaction may see a mix of committed values.

use std::ops::RangeInclusive;

use super::database::Database;
use super::instructions::Instructions;
use super::schema::{ABSENT, COLUMNS, IDENTITY, LOCKED, TID, TID_STEP, Table};
use crate::api::{Address, Memory, Outcome, WORD_BYTES, WorkloadError};
use crate::common::heap::{ALLOCATE_INSTRUCTIONS, Class, Pin};
use crate::common::retry::{Retry, corrupt};
use crate::kv::records::copy_instructions;
use crate::kv::tree::LeafMark;

/// Why an attempt ends early.
pub(super) enum Stop {
    /// Another transaction got in the way.
    Conflict,
    /// A row is not there, which is damage unless the reads that led to it are out of date.
    Missing(Table, u64),
    Failed(WorkloadError),
}

impl From<WorkloadError> for Stop {
    fn from(error: WorkloadError) -> Self {
        Self::Failed(error)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Intent {
    Read,
    Update,
    Delete,
}

struct Row {
    table: Table,
    key: u64,
    address: Address,
    words: Vec<u64>,
    intent: Intent,
}

struct Insert {
    table: Table,
    key: u64,
    index: Option<(Table, u64)>,
    words: Vec<u64>,
    address: Address,
}

impl Insert {
    fn entries(&self) -> impl Iterator<Item = (Table, u64)> + use<> {
        std::iter::once((self.table, self.key)).chain(self.index)
    }
}

/// A row that a transaction has read.
#[derive(Clone, Copy)]
pub(super) struct RowId(usize);

pub(super) struct Transaction<'a, M> {
    pub(super) database: &'a Database,
    pub(super) memory: &'a mut M,
    pub(super) outcome: Outcome,
    seed: u64,
    rows: Vec<Row>,
    inserts: Vec<Insert>,
    /// An entry of an index, with its key and value, that commit sets.
    index_entry: Option<(Table, u64, u64)>,
    leaves: Vec<LeafMark>,
    arena_bytes: u64,
    _pin: Pin<'a>,
}

impl<'a, M: Memory> Transaction<'a, M> {
    pub(super) fn begin(database: &'a Database, memory: &'a mut M, seed: u64) -> Self {
        memory.compute(database.instructions.begin);
        Self {
            database,
            memory,
            outcome: Outcome::default(),
            seed,
            rows: Vec::new(),
            inserts: Vec::new(),
            index_entry: None,
            leaves: Vec::new(),
            arena_bytes: 0,
            _pin: database.heap.pin(),
        }
    }

    /// Reads a row that must exist.
    pub(super) async fn read(&mut self, table: Table, key: u64) -> Result<RowId, Stop> {
        self.outcome.reads += 1;
        let address = self.database.tree(table).get(self.memory, key).await?;
        self.read_at(table, key, address.ok_or(Stop::Missing(table, key))?).await
    }

    /// The first `limit` entries of `table` in `keys`. Commit fails if one comes or goes.
    pub(super) async fn scan(
        &mut self,
        table: Table,
        keys: RangeInclusive<u64>,
        limit: usize,
    ) -> Result<Vec<(u64, u64)>, Stop> {
        self.outcome.reads += 1;
        self.outcome.scans += 1;
        let (entries, leaves) = self.database.tree(table).range(self.memory, keys, limit).await?;
        if !table.is_constant() {
            self.leaves.extend(leaves);
        }
        Ok(entries)
    }

    /// Reads the row that an index led to.
    pub(super) async fn read_at(
        &mut self,
        table: Table,
        key: u64,
        address: Address,
    ) -> Result<RowId, Stop> {
        let instructions = &self.database.instructions;
        let written = self.rows.iter().filter(|row| row.intent != Intent::Read).count();
        let written = (written + self.inserts.len()) as u64;
        self.memory.compute(instructions.row + instructions.write_set_step * written);
        if let Some(known) = self.rows.iter().position(|row| (row.table, row.key) == (table, key)) {
            return Ok(RowId(known));
        }
        let mut words = vec![0; table.row_words()];
        if !self.database.heap_of(table).holds(address, words.len()) {
            return Err(misplaced(address, table, key).into());
        }
        if !table.is_constant() {
            words[TID] = self.unlocked_tid(address).await?;
        }
        if words[TID] & ABSENT != 0 {
            return Err(Stop::Conflict);
        }
        self.memory.read(address + WORD_BYTES, &mut words[1..]).await;
        self.memory
            .compute(copy_instructions(words.len()) + instructions.word * words.len() as u64);
        if words[IDENTITY] != table.identity(key) {
            return Err(misplaced(address, table, key).into());
        }
        self.keep(&words);
        self.rows.push(Row { table, key, address, words, intent: Intent::Read });
        Ok(RowId(self.rows.len() - 1))
    }

    fn keep(&mut self, row: &[u64]) {
        if let Some(surroundings) = &self.database.surroundings {
            surroundings.keep(self.memory, &mut self.arena_bytes, row);
        }
    }

    pub(super) fn columns(&self, row: RowId) -> &[u64] {
        &self.rows[row.0].words
    }

    /// The row's words, all of which commit will write back.
    pub(super) fn update(&mut self, row: RowId) -> &mut [u64] {
        self.rows[row.0].intent = Intent::Update;
        &mut self.rows[row.0].words
    }

    /// Adds to a column, wrapping, and returns the sum.
    pub(super) fn add(&mut self, row: RowId, column: usize, amount: u64) -> u64 {
        let word = &mut self.update(row)[column];
        *word = word.wrapping_add(amount);
        *word
    }

    /// Gives a row other columns altogether.
    pub(super) fn replace(&mut self, row: RowId, columns: &[u64]) {
        let words = self.rows[row.0].table.row(self.rows[row.0].key, columns);
        self.update(row)[COLUMNS..].copy_from_slice(&words[COLUMNS..]);
    }

    /// Inserts a row or, with `has_row`, replaces the one that the key already has.
    pub(super) async fn put(
        &mut self,
        table: Table,
        key: u64,
        columns: &[u64],
        has_row: bool,
    ) -> Result<(), Stop> {
        if has_row {
            let row = self.read(table, key).await?;
            self.replace(row, columns);
        } else {
            self.insert(table, key, columns, None);
        }
        Ok(())
    }

    /// Has commit set one entry of an index. The key must meet the rule of [`Self::insert`].
    pub(super) fn set_index_entry(&mut self, index: Table, key: u64, value: u64) {
        self.index_entry = Some((index, key, value));
    }

    pub(super) fn delete(&mut self, row: RowId) {
        self.rows[row.0].intent = Intent::Delete;
    }

    /// Adds a row, and perhaps an entry for it in a second `index`. The key must be one that no
    /// other transaction can choose without updating a row that this one updates.
    pub(super) fn insert(
        &mut self,
        table: Table,
        key: u64,
        columns: &[u64],
        index: Option<(Table, u64)>,
    ) {
        let mut words = table.row(key, columns);
        words[TID] = LOCKED;
        let Instructions { row, word, write, insert, .. } = self.database.instructions;
        let encoding = write + word * words.len() as u64;
        self.memory.compute(row + insert + encoding + copy_instructions(words.len()));
        self.keep(&words);
        self.inserts.push(Insert { table, key, index, words, address: 0 });
    }

    /// Locks the rows to be written in address order, links the new rows in while they are still
    /// locked, validates what was only read, installs and unlocks.
    pub(super) async fn commit(&mut self) -> Result<(), Stop> {
        let (mut written, read) = self.rows.drain(..).partition(|row| row.intent != Intent::Read);
        self.rows = read;
        written.sort_unstable_by_key(|row: &Row| row.address);
        if self.database.surroundings.is_some() {
            Box::pin(self.put_again(&written)).await?;
        }
        for (locked, row) in written.iter().enumerate() {
            if !self.lock(row).await? {
                self.unlock_unchanged(&written[..locked]).await;
                return Err(Stop::Conflict);
            }
        }
        // Undoing inserts holds the locks for long, so an attempt that is already lost stops here.
        if !self.inserts.is_empty() && !self.is_current().await {
            self.unlock_unchanged(&written).await;
            return Err(Stop::Conflict);
        }
        self.link_inserts().await?;
        if !self.is_current().await {
            self.unlink_inserts().await?;
            self.unlock_unchanged(&written).await;
            return Err(Stop::Conflict);
        }
        Ok(self.install(&written).await?)
    }

    /// The real Silo is given a key and a string to write, and looks for the row a second time.
    async fn put_again(&mut self, written: &[Row]) -> Result<(), Stop> {
        let Instructions { word, write, .. } = self.database.instructions;
        for row in written {
            self.memory.compute(write + word * row.words.len() as u64);
            self.keep(&row.words);
            if self.database.tree(row.table).get(self.memory, row.key).await? != Some(row.address) {
                return Err(Stop::Conflict);
            }
        }
        Ok(())
    }

    /// Whether every row in the read set, and every scanned leaf, is as it was.
    pub(super) async fn is_current(&mut self) -> bool {
        let rows = || self.rows.iter().filter(|row| !row.table.is_constant());
        let addresses: Vec<_> = rows()
            .map(|row| row.address)
            .chain(self.leaves.iter().map(LeafMark::address))
            .collect();
        let mut versions = vec![0; addresses.len()];
        if !addresses.is_empty() {
            self.memory.gather(&addresses, &mut versions).await;
        }
        self.memory.compute(self.database.instructions.validate * addresses.len() as u64);
        let (tids, leaf_versions) = versions.split_at(addresses.len() - self.leaves.len());
        rows().zip(tids).all(|(row, &tid)| row.words[TID] == tid)
            && self.leaves.iter().zip(leaf_versions).all(|(leaf, &version)| leaf.matches(version))
    }

    async fn unlocked_tid(&mut self, row: Address) -> Result<u64, WorkloadError> {
        let mut retry = Retry::new(self.seed ^ row);
        loop {
            let tid = self.memory.read_word(row).await;
            if tid & LOCKED == 0 {
                retry.finish(self.memory);
                return Ok(tid);
            }
            retry.wait(self.memory, row).await?;
        }
    }

    /// Swapping from the version that was read also validates the row. False if it has changed.
    async fn lock(&mut self, row: &Row) -> Result<bool, WorkloadError> {
        let (tid, mut retry) = (row.words[TID], Retry::new(self.seed ^ row.address));
        self.memory.compute(self.database.instructions.lock);
        let mut found = self.memory.compare_and_swap(row.address, tid, tid | LOCKED).await;
        while found == tid | LOCKED {
            retry.wait(self.memory, row.address).await?;
            found = self.memory.read_word(row.address).await;
            if found == tid {
                found = self.memory.compare_and_swap(row.address, tid, tid | LOCKED).await;
            }
        }
        retry.finish(self.memory);
        Ok(found == tid)
    }

    async fn unlock_unchanged(&mut self, rows: &[Row]) {
        rows.iter().for_each(|row| self.memory.write(row.address, &row.words[..=TID]));
        self.memory.release().await;
    }

    async fn link_inserts(&mut self) -> Result<(), WorkloadError> {
        for insert in &mut self.inserts {
            insert.address = self.database.heap.allocate(Class::Words(insert.words.len()))?;
            self.memory.compute(ALLOCATE_INSTRUCTIONS + copy_instructions(insert.words.len()));
            self.memory.write(insert.address, &insert.words);
        }
        for insert in &self.inserts {
            for (table, key) in insert.entries() {
                let tree = self.database.tree(table);
                if let Some(twin) = tree.put(self.memory, key, insert.address).await? {
                    return Err(corrupt(twin, &format!("are a second {table:?} row {key:#x}")));
                }
            }
        }
        Ok(())
    }

    async fn unlink_inserts(&mut self) -> Result<(), WorkloadError> {
        for insert in &self.inserts {
            for (table, key) in insert.entries() {
                self.database.tree(table).delete(self.memory, key).await?;
            }
        }
        for insert in &self.inserts {
            self.memory.write(insert.address, &[ABSENT]);
            // This transaction's own pin keeps the block until that write is published.
            self.database.heap.retire(insert.address, Class::Words(insert.words.len()));
        }
        Ok(())
    }

    async fn install(&mut self, written: &[Row]) -> Result<(), WorkloadError> {
        let newest = self.rows.iter().chain(written).map(|row| row.words[TID]).max();
        let tid = newest.unwrap_or(0).wrapping_add(TID_STEP);
        if let Some((index, key, value)) = self.index_entry {
            self.database.tree(index).put(self.memory, key, value).await?;
        }
        for row in written.iter().filter(|row| row.intent == Intent::Delete) {
            self.database.tree(row.table).delete(self.memory, row.key).await?;
            self.database.heap.retire(row.address, Class::Words(row.words.len()));
            self.outcome.deletes += 1;
        }
        for row in written.iter().filter(|row| row.intent == Intent::Update) {
            // Silo keeps one version for each snapshot, so a row that is always written has few.
            let is_hot = matches!(row.table, Table::Warehouse | Table::District);
            if let Some(surroundings) = self.database.surroundings.as_ref().filter(|_| !is_hot) {
                self.memory.compute(ALLOCATE_INSTRUCTIONS + copy_instructions(row.words.len()));
                surroundings.keep_version(self.memory, &row.words);
            }
            self.memory.compute(copy_instructions(row.words.len()));
            self.memory.write(row.address + COLUMNS as u64 * WORD_BYTES, &row.words[COLUMNS..]);
        }
        self.memory.release().await;
        for row in written {
            let flags = if row.intent == Intent::Delete { ABSENT } else { 0 };
            self.memory.write(row.address, &[tid | flags]);
        }
        self.inserts.iter().for_each(|insert| self.memory.write(insert.address, &[tid]));
        self.memory.release().await;
        self.outcome.inserts = self.inserts.len() as u64;
        self.outcome.writes = self.outcome.inserts + written.len() as u64;
        Ok(())
    }
}

pub(super) fn misplaced(address: Address, table: Table, key: u64) -> WorkloadError {
    corrupt(address, &format!("are not {table:?} row {key:#x}"))
}
