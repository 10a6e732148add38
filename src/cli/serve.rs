//! `quantrank serve` and `quantrank health`: running the service, and asking one whether it is ready.

use std::io::{BufRead, BufReader, IsTerminal, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream};
use std::time::Duration;

use tracing::level_filters::LevelFilter;

use super::Outcome;
use crate::service::{self, Listen, Settings};

const PROBE_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
pub(super) struct Args {
    /// How log lines, which go to standard error, are written
    #[arg(long, env = "QUANTRANK_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    log_format: LogFormat,

    /// The least that is logged: off, error, warn, info or debug
    #[arg(long, env = "QUANTRANK_LOG_LEVEL", value_name = "LEVEL", default_value = "info")]
    log_level: LevelFilter,

    #[command(flatten)]
    settings: Settings,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

pub(super) fn run(args: Args) -> Outcome {
    // Reporting a failed write would itself write to standard error, and panic when that is closed.
    let log = tracing_subscriber::fmt().with_writer(std::io::stderr).log_internal_errors(false);
    let log = log.with_max_level(args.log_level).with_target(false);
    match args.log_format {
        LogFormat::Text => log.with_ansi(std::io::stderr().is_terminal()).init(),
        LogFormat::Json => log.json().flatten_event(true).with_span_list(false).init(),
    }
    Ok(service::run(args.settings)?)
}

/// Succeeds if the service that listens on the given address is ready, so that an image needs no curl.
pub(super) fn health(Listen { bind: mut address }: Listen) -> Outcome {
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
    }
    let status = readiness(address).map_err(|cause| format!("no answer from {address}: {cause}"))?;
    if !status.starts_with("HTTP/1.1 200") {
        return Err(format!("{address} is not ready: {}", status.trim()).into());
    }
    Ok(writeln!(std::io::stdout(), "ready")?)
}

fn readiness(address: SocketAddr) -> std::io::Result<String> {
    let mut stream = TcpStream::connect_timeout(&address, PROBE_TIMEOUT)?;
    stream.set_read_timeout(Some(PROBE_TIMEOUT))?;
    stream.write_all(format!("GET /readyz HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\n\r\n").as_bytes())?;
    let mut status_line = String::new();
    BufReader::new(stream).read_line(&mut status_line)?;
    Ok(status_line)
}
