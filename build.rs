//! Generates the gRPC code, with no need for protoc.
//!
//! `scopegate::api` comes from `proto/` and grows with it. `scopegate::proto` comes from the copy in
//! `released/proto/`, which never changes.

#[cfg(feature = "sidecar")]
fn main() -> grpc::Result<()> {
    grpc::generate_current()?;
    grpc::generate_released()
}

#[cfg(not(feature = "sidecar"))]
fn main() {}

#[cfg(feature = "sidecar")]
mod grpc {
    use std::path::PathBuf;
    use std::{env, fs};

    pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

    const SERIALIZE: &str = "#[derive(serde::Serialize)]";
    const DESERIALIZE: &str = "#[derive(serde::Deserialize)] #[serde(default, deny_unknown_fields)]";

    pub fn generate_current() -> Result<()> {
        let schema = parse("proto")?;
        let folder = output_folder("current")?;
        fs::write(folder.join("descriptors.bin"), schema.encode_file_descriptor_set())?;
        // These two let an enum gain a value, and a service a method, without breaking a user's build.
        generator()
            .enum_attribute(".", "#[non_exhaustive]")
            .generate_default_stubs(true)
            .out_dir(folder)
            .compile_fds(schema.file_descriptor_set())?;
        Ok(())
    }

    pub fn generate_released() -> Result<()> {
        let schema = parse("released/proto")?;
        generator().out_dir(output_folder("released")?).compile_fds(schema.file_descriptor_set())?;
        Ok(())
    }

    /// Reads the package `scopegate.v1` below a folder.
    fn parse(root: &str) -> Result<protox::Compiler> {
        println!("cargo::rerun-if-changed={root}");
        let mut files = Vec::new();
        for entry in fs::read_dir(format!("{root}/scopegate/v1"))? {
            let path = entry?.path();
            if path.extension().is_some_and(|extension| extension == "proto") {
                files.push(path);
            }
        }
        files.sort();
        let mut compiler = protox::Compiler::new([root])?;
        compiler.include_source_info(true).include_imports(true).open_files(files)?;
        Ok(compiler)
    }

    fn output_folder(name: &str) -> Result<PathBuf> {
        let folder = PathBuf::from(env::var("OUT_DIR")?).join(name);
        fs::create_dir_all(&folder)?;
        Ok(folder)
    }

    /// The settings that both modules share. Each is part of the released types, so add others elsewhere.
    fn generator() -> tonic_prost_build::Builder {
        tonic_prost_build::configure()
            .btree_map(".scopegate")
            .bytes(".scopegate.v1.Splice.insert")
            .message_attribute("HistoryEntry", SERIALIZE)
            .message_attribute("FleetResponse", SERIALIZE)
            .message_attribute("Follower", SERIALIZE)
            .message_attribute("ApplyResponse", SERIALIZE)
            .message_attribute("ApplyRequest", DESERIALIZE)
            .message_attribute("Edit", DESERIALIZE)
    }
}
