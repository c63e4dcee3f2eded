//! Times a sidecar's start beside Cedar's load, in turns.

use std::error::Error;
use std::io::{BufRead as _, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::cedar::Cedar;
use crate::company::Company;
use crate::timing::print_medians;

const ROUNDS: usize = 5;

/// Milliseconds from starting the process until it has its policy and listens.
fn start(binary: &str, policy: &Path) -> Result<f64, Box<dyn Error>> {
    let mut command = Command::new(binary);
    command.args(["serve", "--listen=127.0.0.1:0", "--threads=1", "--policy"]).arg(policy).env_clear();
    let started = Instant::now();
    let mut child = command.stderr(Stdio::piped()).spawn()?;
    let mut lines = BufReader::new(child.stderr.take().ok_or("no pipe")?).lines().map_while(Result::ok);
    let ready = ["policy loaded", "serving gRPC"].iter().all(|text| lines.any(|line| line.contains(text)));
    let time = started.elapsed();
    child.kill().and_then(|()| child.wait())?;
    if ready { Ok(time.as_secs_f64() * 1e3) } else { Err("the sidecar did not start".into()) }
}

pub fn report(company: &Company, cedar_files: &(String, String)) -> Result<(), Box<dyn Error>> {
    let binary = std::env::var("SCOPEGATE").map_err(|_| "SCOPEGATE must be the path of a release binary")?;
    let [yaml, json] = ["company.yaml", "company.json"].map(|name| Path::new(env!("CARGO_TARGET_TMPDIR")).join(name));
    std::fs::write(&yaml, company.yaml())?;
    std::fs::write(&json, company.json())?;

    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        let started = Instant::now();
        let (_loaded, cedar) = (Cedar::load(cedar_files)?, started.elapsed().as_secs_f64() * 1e3);
        rounds.push([cedar, start(&binary, &json)?, start(&binary, &yaml)?]);
    }
    print_medians(["Cedar's load", "ready from JSON", "ready from YAML"], "ms", &rounds);
    Ok(())
}
