//! Reads users' own files: tables of ratings, arrays and captures, for the command line and for uploads alike.
//!
//! Each reader gives a [`Dataset`], whose notes say what was guessed. What cannot be guessed safely is an error that
//! names the place, the cause and the option that settles it.

mod array;
mod capture;
mod dataset;
mod detect;
mod error;
mod limit;
mod matrix_market;
mod natural;
mod options;
mod parquet;
mod path;
mod reading;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod xlsx;

use std::borrow::Cow;
use std::panic::{AssertUnwindSafe, catch_unwind};

use flate2::read::MultiGzDecoder;

use capture::dca1000::{self, Lanes};
use capture::sigmf;
pub(crate) use dataset::Dataset;
pub(crate) use error::FileError;
use error::{Result, invalid};
use options::FileFormat;
pub(crate) use options::{Purpose, ReadOptions};
pub(crate) use path::read_path;
use reading::Reading;
pub(crate) use table::names::id_columns;

/// What a file may expand to on the command line.
pub(crate) const DEFAULT_MAX_BYTES: usize = 2 << 30;

/// Gzip's two bytes, and its only method.
const GZIP_MAGIC: &[u8] = b"\x1f\x8b\x08";

/// Reads a file's contents. `name` serves for its extension and for messages, and may be empty.
pub(crate) fn read(
    name: &str,
    bytes: &[u8],
    options: &ReadOptions,
    purpose: Purpose,
    max_bytes: usize,
) -> Result<Dataset> {
    let mut reading = Reading::new(options, purpose, max_bytes);
    read_any(name, bytes, &mut reading).and_then(|data| reading.finish(data)).map_err(|error| error.at(name))
}

/// Reads a SigMF recording from its two files.
pub(crate) fn read_sigmf(
    metadata: &[u8],
    samples: &[u8],
    options: &ReadOptions,
    purpose: Purpose,
    max_bytes: usize,
) -> Result<Dataset> {
    options.check_against(FileFormat::Sigmf)?;
    let mut reading = Reading::new(options, purpose, max_bytes);
    let data = sigmf::Metadata::parse(metadata)?.read(samples, &mut reading)?;
    reading.finish(data)
}

/// The file as UTF-8 if it is a JSON request, gzipped or not, and `None` if it is data.
pub(crate) fn json_request(bytes: &[u8], max_bytes: usize) -> Result<Option<Cow<'_, [u8]>>> {
    if !detect::is_json_request(bytes) {
        return Ok(None);
    }
    let options = ReadOptions::default();
    let mut reading = Reading::new(&options, Purpose::Completion, max_bytes);
    Ok(Some(match unzipped(bytes, &mut reading)? {
        Cow::Owned(bytes) => text::decode(&bytes, &mut reading)?.as_bytes().to_vec().into(),
        Cow::Borrowed(bytes) => match text::decode(bytes, &mut reading)? {
            Cow::Owned(text) => text.into_bytes().into(),
            Cow::Borrowed(text) => text.as_bytes().into(),
        },
    }))
}

/// The text of a file that goes beside the data, gzipped or not and in whichever encoding.
pub(crate) fn plain_text(bytes: &[u8], max_bytes: usize) -> Result<String> {
    let options = ReadOptions::default();
    let mut reading = Reading::new(&options, Purpose::Completion, max_bytes);
    Ok(text::decode(&unzipped(bytes, &mut reading)?, &mut reading)?.into_owned())
}

fn unzipped<'a>(bytes: &'a [u8], reading: &mut Reading) -> Result<Cow<'a, [u8]>> {
    if !bytes.starts_with(GZIP_MAGIC) {
        return Ok(bytes.into());
    }
    Ok(reading.limit.read(MultiGzDecoder::new(bytes), "gzip file")?.into())
}

fn read_any(name: &str, bytes: &[u8], reading: &mut Reading) -> Result<Dataset> {
    let bytes = &*unzipped(bytes, reading)?;
    if bytes.is_empty() {
        return Err(invalid!("the file is empty"));
    }
    let extension = detect::extension(name);
    let format = detect::format(bytes, &extension, reading.options)?;
    reading.options.check_against(format)?;
    match format {
        FileFormat::Text => {
            let text = text::decode(bytes, reading)?;
            if matrix_market::has_banner(&text) {
                reading.options.check_against(FileFormat::MatrixMarket)?;
                return matrix_market::read(&text, reading);
            }
            table::delimited::read(&text, reading)
        }
        FileFormat::MatrixMarket => matrix_market::read(&text::decode(bytes, reading)?, reading),
        FileFormat::Xlsx => unpanicking("workbook", || xlsx::read(bytes, reading)),
        FileFormat::Parquet => unpanicking("Parquet file", || parquet::read(bytes, reading)),
        FileFormat::Npy => array::numpy::read_npy(bytes, reading),
        FileFormat::Npz => array::numpy::read_npz(bytes, reading),
        FileFormat::Mat => array::matlab::read(bytes, reading),
        FileFormat::Iq => capture::read_raw(bytes, &extension, reading),
        FileFormat::Dca1000TwoLane => dca1000::read(bytes, Lanes::Two, reading),
        FileFormat::Dca1000FourLane => dca1000::read(bytes, Lanes::Four, reading),
        FileFormat::Sigmf if sigmf::is_archive(bytes) => sigmf::read_archive(bytes, reading),
        FileFormat::Sigmf => Err(invalid!(
            "this is one half of a SigMF recording; upload the .sigmf-data file as `observations` with the \
             .sigmf-meta file as `metadata`, or both as a .sigmf archive"
        )),
    }
}

/// The libraries behind these formats assert on some kinds of damage, where they should return an error.
fn unpanicking(what: &str, read: impl FnOnce() -> Result<Dataset>) -> Result<Dataset> {
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(limit::damaged(what, &"its reader gave up")))
}
