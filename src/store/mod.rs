//! Saved models: one file each, in a folder or an S3 bucket, behind a cache. Every call blocks.

mod backend;
mod error;
mod name;

use backend::Backend;
pub use error::StoreError;
pub use name::Name;

/// Where models are kept, and how much of them stays in memory.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Saved models", about = None, long_about = None)]
pub struct StoreOptions {
    /// A folder, made on the first save, or s3://bucket/prefix with the usual AWS_* variables
    #[arg(long = "store", env = "QUANTRANK_STORE", value_name = "DIR_OR_S3_URL", default_value = DEFAULT_LOCATION)]
    pub location: String,

    /// Memory for loaded models; the least recently used make room
    #[arg(long = "store-cache-bytes", env = "QUANTRANK_STORE_CACHE_BYTES", value_name = "BYTES",
        default_value_t = DEFAULT_CACHE_BYTES)]
    pub cache_bytes: u64,

    /// How long a loaded model is used before asking the store whether another process changed it
    #[arg(long = "store-refresh-ms", env = "QUANTRANK_STORE_REFRESH_MS", value_name = "MS",
        default_value_t = DEFAULT_REFRESH_MS)]
    pub refresh_ms: u64,
}

pub const DEFAULT_LOCATION: &str = "./models";
const DEFAULT_CACHE_BYTES: u64 = 1 << 30;
const DEFAULT_REFRESH_MS: u64 = 1000;

impl StoreOptions {
    pub fn at(location: &str) -> Self {
        Self { location: location.to_owned(), cache_bytes: DEFAULT_CACHE_BYTES, refresh_ms: DEFAULT_REFRESH_MS }
    }
}

pub struct Store {
    backend: Backend,
}

impl Store {
    /// Neither creates a folder nor contacts a server, so a store that is down stops nothing else from starting.
    pub fn open(options: &StoreOptions) -> Result<Self, StoreError> {
        Ok(Self { backend: Backend::open(&options.location)? })
    }
}
