//! Limits a process as a container would, where the tests may make a control group below their own.

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

/// It is removed when dropped, so drop its process first.
pub struct Cgroup(TempDir);

impl Cgroup {
    /// The kernel kills a process that needs more than this.
    pub fn memory(bytes: u64) -> Option<Self> {
        Self::new("memory", [("memory.limit_in_bytes", bytes.to_string()), ("memory.max", bytes.to_string())])
    }

    pub fn one_cpu() -> Option<Self> {
        Self::new("cpu", [("cpu.cfs_quota_us", "100000".into()), ("cpu.max", "100000 100000".into())])
    }

    /// `limits` has the file and value for version 1, then for version 2.
    fn new(controller: &str, limits: [(&str, String); 2]) -> Option<Self> {
        let own = std::fs::read_to_string("/proc/self/cgroup").ok()?;
        [controller, ""].into_iter().zip(limits).find_map(|(hierarchy, (file, value))| {
            let mut lines = own.lines().filter_map(|line| line.split_once(':')?.1.split_once(":/"));
            let (_, path) = lines.find(|(controllers, _)| controllers.split(',').any(|name| name == hierarchy))?;
            let group = Self(tempfile::tempdir_in(Path::new("/sys/fs/cgroup").join(hierarchy).join(path)).ok()?);
            let limit = Some(group.0.path().join(file)).filter(|limit| limit.exists())?;
            std::fs::write(limit, value).ok().map(|()| group)
        })
    }

    /// The binary, which will run in this group from its start.
    pub fn command(&self) -> Command {
        let mut command = Command::new("/bin/sh");
        command.env_clear().args(["-c", r#"echo $$ > "$0/cgroup.procs" && exec "$@""#]);
        command.arg(self.0.path()).arg(env!("CARGO_BIN_EXE_scopegate"));
        command
    }
}

impl Drop for Cgroup {
    fn drop(&mut self) {
        // Its files cannot be deleted, and go with it.
        _ = std::fs::remove_dir(self.0.path());
    }
}
