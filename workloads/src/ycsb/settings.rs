//! What a YCSB workload file means, with the defaults of YCSB's `CoreWorkload`.

use std::path::{Path, PathBuf};

use gutenberg_input::{Count, InputError, Size, read_text};

use super::draws::{Action, KeyChoice, Lengths, Mix};
use super::properties::{FILE_BYTES_MAX, Properties};
use crate::memory::WORD_BYTES;
use crate::random::Zipf;
use crate::records::{RECORD_BYTES_MAX, field_words};

pub(super) const RECORDS_MAX: u64 = 100_000_000;
const FIELDS_MAX: u64 = 1000;
const SCAN_LENGTH_MAX: u64 = 100_000;
/// `zipfian` draws again when it hits a key that is yet to be inserted. This bounds the redraws.
const EXPECTED_KEYS_PER_RECORD_MAX: u64 = 1000;

/// These steer YCSB's client, its reports or the spelling of names, and change no access.
const WITHOUT_EFFECT: [&str; 26] = [
    "core_workload_insertion_keep_going_on_error",
    "core_workload_insertion_retry_interval",
    "core_workload_insertion_retry_limit",
    "dataintegrity",
    "db",
    "discardscannedrecord",
    "exporter",
    "exportfile",
    "fieldnameprefix",
    "hdrhistogram.fileoutput",
    "hdrhistogram.output.path",
    "hdrhistogram.percentiles",
    "histogram.buckets",
    "label",
    "maxexecutiontime",
    "measurement.interval",
    "measurement.raw.output_file",
    "measurementtype",
    "readallfieldsbyname",
    "status",
    "status.interval",
    "table",
    "target",
    "threadcount",
    "timeseries.granularity",
    "zeropadding",
];

pub(super) struct Settings {
    pub(super) records: u64,
    pub(super) mix: Mix,
    pub(super) key_choice: KeyChoice,
    /// The first record that is asked for, and how many are.
    pub(super) chosen: (u64, u64),
    pub(super) is_hashed: bool,
    pub(super) fields: usize,
    pub(super) field_bytes: Lengths,
    pub(super) reads_all_fields: bool,
    pub(super) writes_all_fields: bool,
    pub(super) scan_length: Lengths,
}

impl Settings {
    /// Reads `path`. `keys` takes the place of its `recordcount`.
    pub(super) fn read(path: &Path, keys: Option<u64>) -> Result<Self, InputError> {
        let file = &mut Properties::read(path)?;
        check_client(file)?;
        let stated = file.whole("recordcount", 0, 0..=keys.map_or(RECORDS_MAX, |_| u64::MAX))?;
        // A missing count is reported last, since a misspelt name is the likelier cause.
        let records = keys.unwrap_or(stated).max(1);
        let start = file.whole("insertstart", 0, 0..=records - 1)?;
        let chosen = (start, file.whole("insertcount", records - start, 1..=records - start)?);
        let mix = read_mix(file)?;
        let fields = file.whole("fieldcount", 10, 1..=FIELDS_MAX)?;
        let settings = Self {
            records,
            key_choice: read_key_choice(file, records, chosen.1, &mix)?,
            mix,
            chosen,
            is_hashed: file.choice("insertorder", &["hashed", "ordered"])? == "hashed",
            fields: fields as usize,
            field_bytes: read_field_bytes(file, path)?,
            reads_all_fields: file.choice("readallfields", &["true", "false"])? == "true",
            writes_all_fields: file.choice("writeallfields", &["false", "true"])? == "true",
            scan_length: read_scan_length(file)?,
        };
        file.refuse_unknown()?;
        if keys.unwrap_or(stated) == 0 {
            return Err(file.error("recordcount", "expected at least 1; set it, or set `keys`"));
        }
        let bytes = settings.record_words_max() as u64 * WORD_BYTES;
        if bytes > RECORD_BYTES_MAX {
            let most = Size { bytes: RECORD_BYTES_MAX };
            let message = format!("expected records of at most {most}, found {bytes} bytes");
            return Err(file.error("fieldlength", message));
        }
        Ok(settings)
    }

    pub(super) fn record_words_max(&self) -> usize {
        self.fields * field_words(self.field_bytes.most())
    }
}

fn check_client(file: &mut Properties) -> Result<(), InputError> {
    for name in WITHOUT_EFFECT {
        file.text(name);
    }
    let classes = ["site.ycsb.workloads.CoreWorkload", "com.yahoo.ycsb.workloads.CoreWorkload"];
    file.choice("workload", &classes)?;
    for (name, supported) in
        [("dotransactions", "true"), ("maxscanrate", "0"), ("scanoptimelimit", "0")]
    {
        if file.choice(name, &[supported]).is_err() {
            return Err(file.error(name, format!("only {supported} is supported")));
        }
    }
    Ok(())
}

fn read_mix(file: &mut Properties) -> Result<Mix, InputError> {
    let mut weight = |name, default| file.number(name, default, 0.0..=1e9);
    let mix = Mix::new([
        (Action::Read, weight("readproportion", 0.95)?),
        (Action::Update, weight("updateproportion", 0.05)?),
        (Action::Insert, weight("insertproportion", 0.0)?),
        (Action::Scan, weight("scanproportion", 0.0)?),
        (Action::ReadModifyWrite, weight("readmodifywriteproportion", 0.0)?),
    ]);
    mix.ok_or_else(|| file.error("readproportion", "expected some proportion above 0"))
}

fn read_key_choice(
    file: &mut Properties,
    records: u64,
    chosen: u64,
    mix: &Mix,
) -> Result<KeyChoice, InputError> {
    let operations = file.whole("operationcount", 0, 0..=u64::MAX)?;
    let hot_share = file.number("hotspotdatafraction", 0.2, 0.0..=1.0)?;
    let hot_operation_share = file.number("hotspotopnfraction", 0.8, 0.0..=1.0)?;
    let percentile = file.number("exponential.percentile", 95.0, 0.001..=99.999_999)?;
    let fraction = file.number("exponential.frac", 0.857_142_857_1, 1e-9..=1000.0)?;
    let names = ["uniform", "zipfian", "latest", "hotspot", "sequential", "exponential"];
    Ok(match file.choice("requestdistribution", &names)? {
        "zipfian" => {
            let expected = (operations as f64 * mix.share(Action::Insert) * 2.0) as u64;
            if expected > chosen * EXPECTED_KEYS_PER_RECORD_MAX {
                let most = EXPECTED_KEYS_PER_RECORD_MAX / 2;
                let message = format!("expected at most {most} inserts per record, with zipfian");
                return Err(file.error("operationcount", message));
            }
            KeyChoice::zipfian(chosen + 1 + expected)
        }
        "latest" => KeyChoice::Latest,
        "hotspot" => {
            KeyChoice::Hotspot { hot: (chosen as f64 * hot_share) as u64, hot_operation_share }
        }
        "sequential" => KeyChoice::Sequential,
        "exponential" => KeyChoice::Exponential {
            rate: -libm::log(1.0 - percentile / 100.0) / (records as f64 * fraction),
        },
        _ => KeyChoice::Uniform,
    })
}

fn read_scan_length(file: &mut Properties) -> Result<Lengths, InputError> {
    let most = file.whole("maxscanlength", 1000, 1..=SCAN_LENGTH_MAX)?;
    let least = file.whole("minscanlength", 1, 1..=most)?;
    Ok(spread(file.choice("scanlengthdistribution", &["uniform", "zipfian"])?, least, most))
}

pub(super) fn histogram_path(file: &mut Properties, path: &Path) -> PathBuf {
    path.parent().unwrap_or(path).join(file.text("fieldlengthhistogram").unwrap_or("hist.txt"))
}

fn read_field_bytes(file: &mut Properties, path: &Path) -> Result<Lengths, InputError> {
    let most = file.whole("fieldlength", 100, 1..=RECORD_BYTES_MAX)?;
    let least = file.whole("minfieldlength", 1, 0..=most)?;
    let histogram = histogram_path(file, path);
    let names = ["constant", "uniform", "zipfian", "histogram"];
    Ok(match file.choice("fieldlengthdistribution", &names)? {
        "constant" => Lengths::Constant(most),
        "histogram" => read_histogram(&histogram)?,
        name => spread(name, least, most),
    })
}

fn spread(name: &str, least: u64, most: u64) -> Lengths {
    match name {
        "zipfian" => {
            let zipf = Zipf::new(most - least + 1, super::draws::EXPONENT);
            Lengths::Zipfian { least, most, zipf }
        }
        _ => Lengths::Uniform(least..=most),
    }
}

/// A line `BlockSize N`, then lines of a bucket and its count. Bucket 0 is one block long.
fn read_histogram(path: &Path) -> Result<Lengths, InputError> {
    let text = read_text(path, FILE_BYTES_MAX)?;
    let whole = |text: &str| text.parse::<Count>().ok().map(|count| count.0);
    let (mut block_bytes, mut steps, mut total) = (None, Vec::new(), 0u64);
    for (text, line) in text.lines().zip(1..) {
        let error = |message: &str| InputError::at_line(path, line, message);
        match (&text.split_whitespace().collect::<Vec<_>>()[..], block_bytes) {
            ([], _) => {}
            (&[name, size], None) if name.eq_ignore_ascii_case("BlockSize") => {
                let size = whole(size).filter(|&size| size > 0);
                block_bytes = Some(size.ok_or_else(|| error("expected a block size above 0"))?);
            }
            (_, None) => return Err(error("expected `BlockSize`, a tab and a number of bytes")),
            (words, Some(block_bytes)) => {
                let numbers: Option<Vec<_>> = words.iter().map(|word| whole(word)).collect();
                let Some(&[bucket, count]) = numbers.as_deref() else {
                    return Err(error("expected a bucket's number, a tab and its count"));
                };
                let bytes = bucket.saturating_add(1).saturating_mul(block_bytes);
                total = total.checked_add(count).ok_or_else(|| error("the count is too large"))?;
                if count > 0 && bytes > RECORD_BYTES_MAX {
                    return Err(error("expected fields of at most 256KiB"));
                }
                steps.extend((count > 0).then_some((total, bytes)));
            }
        }
    }
    if steps.is_empty() {
        return Err(InputError::in_file(path, "expected a bucket with a count above 0"));
    }
    Ok(Lengths::Histogram(steps))
}
