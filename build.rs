//! Generates the gRPC code from `proto/`, with no need for protoc.

#[cfg(feature = "sidecar")]
fn main() -> Result<(), Box<dyn std::error::Error>> {
    use std::{env, fs, path::PathBuf};

    const SERIALIZE: &str = "#[derive(serde::Serialize)]";
    const DESERIALIZE: &str = "#[derive(serde::Deserialize)] #[serde(default, deny_unknown_fields)]";

    println!("cargo::rerun-if-changed=proto");
    let mut compiler = protox::Compiler::new(["proto"])?;
    compiler.include_source_info(true).include_imports(true).open_files(
        ["admin", "control", "decision", "feed", "query"].map(|name| format!("scopegate/v1/{name}.proto")),
    )?;

    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("descriptors.bin"), compiler.encode_file_descriptor_set())?;
    tonic_prost_build::configure()
        .btree_map(".scopegate")
        .bytes(".scopegate.v1.Splice.insert")
        .message_attribute("HistoryEntry", SERIALIZE)
        .message_attribute("FleetResponse", SERIALIZE)
        .message_attribute("Follower", SERIALIZE)
        .message_attribute("ApplyResponse", SERIALIZE)
        .message_attribute("ApplyRequest", DESERIALIZE)
        .message_attribute("Edit", DESERIALIZE)
        .compile_fds(compiler.file_descriptor_set())?;
    Ok(())
}

#[cfg(not(feature = "sidecar"))]
fn main() {}
