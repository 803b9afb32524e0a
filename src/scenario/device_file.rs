//! Reads a user's description of a DRAM device.

use std::path::Path;

use gutenberg_actors::dram::Device;
use gutenberg_input::{excerpt, read_text};
use serde_yaml::Value;

use super::ScenarioError;
use super::explain::Problem;
use super::yaml::locate::line_of;
use super::yaml::read_yaml;

const FILE_BYTES_MAX: u64 = 16 << 10;

/// The `hardware` keys whose value may be a device file.
pub(super) const DEVICE_KEYS: [&str; 2] = ["dram", "host_dram"];

/// The device in a file, once it has been checked.
pub(crate) fn read_device(path: &Path) -> Result<Device, ScenarioError> {
    let text = read_text(path, FILE_BYTES_MAX).map_err(|error| ScenarioError(error.to_string()))?;
    let origin = path.to_string_lossy();
    let device: Device = read_yaml(&text, &origin)?;
    device.validate().map(|()| device).map_err(|message| {
        let Problem { key, what } = Problem::of(message);
        ScenarioError::at(&origin, line_of(&text, key.split('.')), &key, what)
    })
}

/// Puts the keys of each device file in place of its path, so that the resolved scenario is whole,
/// and a saved run is made again when the file changes.
pub(super) fn inline_devices(
    tree: &mut Value,
    folder: &Path,
    place: impl Fn(Problem) -> ScenarioError,
) -> Result<(), ScenarioError> {
    for key in DEVICE_KEYS {
        let Some(value) = tree.get_mut("hardware").and_then(|it| it.get_mut(key)) else { continue };
        let Some(text) = value.as_str().map(str::trim) else { continue };
        let (name, path) = (text.to_lowercase().replace('_', "-"), folder.join(text));
        *value = if Device::NAMES.contains(&name.as_str()) {
            name.into()
        } else if path.is_file() {
            serde_yaml::to_value(read_device(&path)?).expect("a device has only plain values")
        } else {
            let (names, text) = (Device::NAMES.join(", "), excerpt(text));
            let what = format!("expected one of {names} or a device file, found \"{text}\"");
            return Err(place(Problem::new(format!("hardware.{key}"), what)));
        };
    }
    Ok(())
}
