//! The published systems that Gutenberg is compared with. `docs/baselines.md` has their sources.

pub(crate) mod abndp;
pub(crate) mod pimcloud;

/// Checks one range. The message starts with the key.
fn within<T: PartialOrd + std::fmt::Display>(
    key: &str,
    found: T,
    least: T,
    most: T,
) -> Result<(), String> {
    if least <= found && found <= most {
        return Ok(());
    }
    Err(format!("{key}: expected {least} to {most}, found {found}"))
}
