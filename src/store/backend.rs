//! One file for each name, in a local folder or an S3 bucket, behind blocking calls.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bytes::Bytes;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::local::LocalFileSystem;
use object_store::path::Path as Key;
use object_store::{ClientConfigKey, ObjectMeta, ObjectStore, ObjectStoreExt, RetryConfig};
use tokio::runtime::{self, Handle, Runtime};

use super::{Name, StoreError};

const SUFFIX: &str = ".safetensors";

/// A half-written file that has lain untouched for this long belongs to a process that died.
const ABANDONED_AFTER: Duration = Duration::from_secs(3600);

/// What the store says about a file without reading it.
#[derive(Clone, Debug, PartialEq)]
pub struct Stamp {
    pub bytes: u64,
    /// RFC 3339, in UTC.
    pub modified: String,
    pub(super) tag: Option<String>,
}

impl From<&ObjectMeta> for Stamp {
    fn from(meta: &ObjectMeta) -> Self {
        let modified = meta.last_modified.format("%Y-%m-%dT%H:%M:%SZ").to_string();
        Self { bytes: meta.size, modified, tag: meta.e_tag.clone() }
    }
}

pub struct Backend {
    objects: Box<dyn ObjectStore>,
    prefix: Key,
    /// Where the files are, when they are on this machine.
    folder: Option<PathBuf>,
    /// The store has its own runtime, so that its callers need not know whether they run inside one.
    handle: Handle,
    runtime: Option<Runtime>,
}

impl Backend {
    /// Neither creates a folder nor contacts a server.
    pub fn open(location: &str) -> Result<Self, StoreError> {
        let refuse = |cause: String| StoreError::BadLocation { location: location.to_owned(), cause };
        match location.split_once("://") {
            Some(("s3", path)) => Self::in_bucket(AmazonS3Builder::from_env(), path),
            Some(_) => Err("a store is a folder or s3://bucket/prefix".into()),
            None => Self::in_folder(Path::new(location)),
        }
        .map_err(|error| refuse(error.to_string()))
    }

    fn in_folder(folder: &Path) -> Result<Self, Box<dyn std::error::Error>> {
        // Keys cannot hold `..`, and only the part of the path that exists can be resolved.
        let folder = std::path::absolute(folder)?;
        let existing = folder.ancestors().find(|ancestor| ancestor.exists()).ok_or("no part of the path exists")?;
        let folder = existing.canonicalize()?.join(folder.strip_prefix(existing)?);
        Self::new(Box::new(LocalFileSystem::new().with_fsync(true)), Key::from_absolute_path(&folder)?, Some(folder))
    }

    pub(super) fn in_bucket(builder: AmazonS3Builder, path: &str) -> Result<Self, Box<dyn std::error::Error>> {
        let (bucket, prefix) = path.split_once('/').unwrap_or((path, ""));
        if bucket.is_empty() {
            return Err("the bucket's name is missing".into());
        }
        // The client's defaults retry for three minutes; a caller would rather hear soon that the store is down.
        let retry = RetryConfig { max_retries: 2, retry_timeout: Duration::from_secs(5), ..RetryConfig::default() };
        let timeout = AmazonS3ConfigKey::Client(ClientConfigKey::ConnectTimeout);
        let client = builder.with_bucket_name(bucket).with_retry(retry).with_config(timeout, "3s").build()?;
        Self::new(Box::new(client), Key::parse(prefix)?, None)
    }

    fn new(
        objects: Box<dyn ObjectStore>,
        prefix: Key,
        folder: Option<PathBuf>,
    ) -> Result<Self, Box<dyn std::error::Error>> {
        let runtime =
            runtime::Builder::new_multi_thread().worker_threads(1).thread_name("store").enable_all().build()?;
        Ok(Self { objects, prefix, folder, handle: runtime.handle().clone(), runtime: Some(runtime) })
    }

    fn key(&self, name: &Name) -> Key {
        self.prefix.clone().join(format!("{name}{SUFFIX}"))
    }

    pub fn stamp(&self, name: &Name) -> Result<Stamp, StoreError> {
        let meta = self.handle.block_on(self.objects.head(&self.key(name)));
        meta.map(|meta| Stamp::from(&meta)).map_err(|error| missing_or_unavailable(name, error))
    }

    pub fn read(&self, name: &Name) -> Result<(Bytes, Stamp), StoreError> {
        let read = async {
            let object = self.objects.get(&self.key(name)).await?;
            let stamp = Stamp::from(&object.meta);
            Ok((object.bytes().await?, stamp))
        };
        self.handle.block_on(read).map_err(|error| missing_or_unavailable(name, error))
    }

    /// Readers see the old file or the new one, and the new one is on disk when this returns.
    pub fn write(&self, name: &Name, bytes: Vec<u8>) -> Result<(), StoreError> {
        self.handle.block_on(self.objects.put(&self.key(name), bytes.into())).map_err(unavailable)?;
        if let Some(folder) = &self.folder {
            remove_abandoned(folder);
        }
        Ok(())
    }

    /// Finds out what can be known, before a long solve, about whether its result could be written.
    pub fn check_writable(&self, name: &Name) -> Result<(), StoreError> {
        if self.folder.is_none() {
            return match self.stamp(name) {
                Ok(_) | Err(StoreError::Missing(_)) => Ok(()),
                Err(error) => Err(error),
            };
        }
        let trial = async { self.objects.put_multipart(&self.key(name)).await?.abort().await };
        self.handle.block_on(trial).map_err(unavailable)
    }

    pub fn delete(&self, name: &Name) -> Result<(), StoreError> {
        // S3 deletes what is not there without a word.
        self.stamp(name)?;
        self.handle.block_on(self.objects.delete(&self.key(name))).map_err(|error| missing_or_unavailable(name, error))
    }

    /// Every model's file, by name. Other files are passed over.
    pub fn list(&self) -> Result<Vec<(Name, Stamp)>, StoreError> {
        let listing =
            self.handle.block_on(self.objects.list_with_delimiter(Some(&self.prefix))).map_err(unavailable)?;
        let model = |meta: &ObjectMeta| {
            let name = Name::new(meta.location.filename()?.strip_suffix(SUFFIX)?).ok()?;
            Some((name, Stamp::from(meta)))
        };
        let mut models: Vec<_> = listing.objects.iter().filter_map(model).collect();
        models.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(models)
    }
}

impl Drop for Backend {
    // A plain drop waits for the runtime's threads, and panics if it is itself inside a runtime.
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

/// Clears away what killed saves left behind. Those files harm nothing, so a failure here is no failure of the save.
fn remove_abandoned(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let is_staged = entry
            .file_name()
            .to_str()
            .and_then(|name| name.rsplit_once('#'))
            .is_some_and(|(file, attempt)| file.ends_with(SUFFIX) && attempt.parse::<u32>().is_ok());
        let age = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
        if is_staged && age().is_some_and(|age| age > ABANDONED_AFTER) {
            let _ = fs::remove_file(entry.path());
        }
    }
}

fn missing_or_unavailable(name: &Name, error: object_store::Error) -> StoreError {
    match error {
        object_store::Error::NotFound { .. } => StoreError::Missing(name.to_string()),
        error => unavailable(error),
    }
}

fn unavailable(error: object_store::Error) -> StoreError {
    StoreError::Unavailable(error.to_string())
}
