//! What a user should hear about a workload that is valid.

/// A setting that has no effect.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct IgnoredKey {
    /// Such as `value_size`.
    pub key: String,
    /// It completes the sentence "... has no effect", as in "beside a size column".
    pub reason: String,
}

/// What a user should hear about a workload that is valid.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Remarks {
    /// How its file was read.
    pub notes: Vec<String>,
    /// Signs that its file may not say what it was taken to say.
    pub warnings: Vec<String>,
    /// The settings that it ignores, whether or not the user has set them.
    pub ignored_keys: Vec<IgnoredKey>,
}

impl Remarks {
    /// Notes that these keys have no effect. The first reason for a key holds.
    pub fn ignore(&mut self, keys: &[&str], reason: &str) {
        for &key in keys {
            if self.ignored_keys.iter().all(|known| known.key != key) {
                self.ignored_keys.push(IgnoredKey { key: key.into(), reason: reason.into() });
            }
        }
    }
}

/// Such as "1 read" or "2 reads".
pub(crate) fn counted(count: u64, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}
