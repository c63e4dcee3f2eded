//! Reads a named set of settings from libpq's `pg_service.conf`.

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context as _, Result, bail, ensure};

use super::Parameters;
use super::parameters::{Origin, in_home_folder, is_keyword};

/// Where Debian's libpq has it. Each build of libpq has its own.
const SYSTEM_FOLDER: &str = "/etc/postgresql-common";

/// Takes what is still missing from the service that `service` or `PGSERVICE` names.
pub(super) fn add_service(parameters: &mut Parameters) -> Result<()> {
    parameters.add_variable("service", "PGSERVICE")?;
    let Some(service) = parameters.text("service") else { return Ok(()) };
    let heading = format!("[{service}]");
    for path in files() {
        if add_section(parameters, &path, &heading)? {
            return Ok(());
        }
    }
    bail!("{} is defined in no service file", parameters.describe("service"))
}

/// The user's file, and then the system's.
fn files() -> Vec<PathBuf> {
    let mut files = Vec::new();
    // A file that the variable names must exist, so it is listed without a look.
    if let Some(path) = path_in_variable("PGSERVICEFILE") {
        files.push(path);
    } else if let Some(path) = in_home_folder(".pg_service.conf")
        && path.exists()
    {
        files.push(path);
    }
    let system_folder = path_in_variable("PGSYSCONFDIR").unwrap_or_else(|| SYSTEM_FOLDER.into());
    let system_file = system_folder.join("pg_service.conf");
    if system_file.exists() {
        files.push(system_file);
    }
    files
}

fn path_in_variable(name: &str) -> Option<PathBuf> {
    env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

/// Takes what is still missing from one section of a file. Returns whether the file has the section.
fn add_section(parameters: &mut Parameters, path: &Path, heading: &str) -> Result<bool> {
    let content = fs::read(path).with_context(|| format!("cannot read the service file `{}`", path.display()))?;
    let is_from_variable = parameters.is_from_variable("service");
    let mut is_found = false;
    for (index, line) in String::from_utf8_lossy(&content).lines().enumerate() {
        let line = line.trim_ascii();
        if line.starts_with('[') {
            if is_found {
                break;
            }
            is_found = line.starts_with(heading);
        } else if is_found && !line.is_empty() && !line.starts_with('#') {
            let place = format!("line {} of `{}`", index + 1, path.display());
            ensure!(!line.starts_with("ldap"), "{place} asks for an LDAP lookup, which is not supported");
            let Some((keyword, value)) = line.split_once('=').filter(|(keyword, _)| is_keyword(keyword)) else {
                bail!("{place} is not a keyword of libpq, `=` and a value, with no spaces between them");
            };
            ensure!(keyword != "service", "{place} names a service within a service");
            parameters.set_default(keyword, value.into(), Origin { place, is_from_variable })?;
        }
    }
    Ok(is_found)
}
