//! A program that uses all of the library as it was released. Most of the test is that it compiles.
//!
//! Never change it to fit the library: whatever stops it from compiling also breaks users' programs.
#![allow(clippy::type_complexity, reason = "spelling out each signature is the point")]

/// Compiles only if the type has all the traits.
macro_rules! implements {
    ($type:ty: $($bound:path),+) => {
        const _: () = {
            const fn check<T: $($bound +)+>() {}
            check::<$type>();
        };
    };
}

mod engine;
#[cfg(feature = "sidecar")]
mod messages;
#[cfg(feature = "sidecar")]
mod services;

#[cfg(feature = "sidecar")]
const _: fn() -> std::process::ExitCode = scopegate::cli::main;

/// This program shares the library's dependencies, and a user's does not. To them, the traits of another major
/// version are other traits.
#[test]
fn the_crates_whose_types_are_public_keep_their_versions() {
    let manifest = include_str!("../../../Cargo.toml");
    for (name, version) in [("prost", "0.14"), ("schemars", "1"), ("serde", "1"), ("tonic", "0.14")] {
        let line = manifest.lines().find(|line| line.starts_with(&format!("{name} ="))).unwrap();
        let required = line.split('"').nth(1).unwrap();
        assert!(required == version || required.starts_with(&format!("{version}.")), "{line}");
    }
}
