//! A temporary folder of policy files.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::PathBuf;
use std::time::{Duration, UNIX_EPOCH};

use sha2::{Digest as _, Sha256};

pub const MODEL: &str = r#"scopes: [/payments]
environments: [dev, prod]
resource_types: [{id: catalog, actions: [view]}]
roles: [{id: viewer, permissions: ["catalog:view"]}]
"#;

/// A binding that lets a principal view. More keys can follow, indented by four.
pub fn grant(principal: &str) -> String {
    format!("bindings:\n  - role: viewer\n    principals: [\"{principal}\"]\n    scope: /\n")
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder whose `policy/` holds the model and `access.yaml`.
    pub fn with_policy(access: &str) -> Self {
        let folder = Self::new();
        folder.write("policy/model.yaml", MODEL);
        folder.write("policy/access.yaml", access);
        folder
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }

    /// Writes in place, as most editors do.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        let path = self.path(name);
        fs::create_dir_all(PathBuf::from(&path).parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        path
    }

    /// Writes elsewhere, then renames.
    pub fn replace(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::rename(self.write(".new", content), self.path(name)).unwrap();
    }

    /// Points a link at a target in one step.
    pub fn link(&self, name: &str, target: &str) {
        symlink(target, self.path(&format!("{name}_tmp"))).unwrap();
        fs::rename(self.path(&format!("{name}_tmp")), self.path(name)).unwrap();
    }

    /// Updates `policy/` as the kubelet updates a ConfigMap volume. Every file gets the same mtime.
    pub fn project(&self, version: usize, files: &[(&str, &str)]) {
        for (name, content) in files {
            let file = fs::File::open(self.write(&format!("policy/..v{version}/{name}"), content)).unwrap();
            file.set_modified(UNIX_EPOCH + Duration::from_secs(1_000_000)).unwrap();
        }
        let old = fs::read_link(self.path("policy/..data"));
        self.link("policy/..data", &format!("..v{version}"));
        for (name, _) in files {
            _ = symlink(format!("..data/{name}"), self.path(&format!("policy/{name}")));
        }
        if let Ok(old) = old {
            fs::remove_dir_all(self.0.path().join("policy").join(old)).unwrap();
        }
    }
}

/// The text of a `SHA256SUMS` file for these names and contents.
pub fn checksums(files: &[(&str, &str)]) -> String {
    files.iter().map(|(name, content)| format!("{}  {name}\n", hex::encode(Sha256::digest(content)))).collect()
}
