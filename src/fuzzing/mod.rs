//! The fuzz targets. Each feeds bytes to a parser, and panics if the property in its doc comment fails.
//!
//! They are in the crate because they call private code. `fuzz/target.rs` is the fuzzer's way in.

mod conditions;
mod files;
mod messages;
mod names;

/// Runs the target with this name, and returns whether there is one.
pub fn run(target: &str, input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    match target {
        "policy" => {
            files::policy("p.yaml", input);
            files::policy("p.json", input);
        }
        "json" => files::json(&text),
        "condition" => conditions::condition(&text),
        "reference" => names::reference(&text),
        "scope" => names::scope(&text),
        "route" => names::route(&text),
        "feed" => messages::feed(input),
        "page" => messages::page(&text),
        "check" => messages::check(input),
        _ => return false,
    }
    true
}

#[cfg(test)]
mod tests {
    use std::fs;

    /// Each file in `fuzz/seeds/TARGET` is a starting point for the fuzzer, or something that it found.
    #[test]
    fn every_seed_and_find_passes() {
        let targets: Vec<_> = fs::read_dir("fuzz/seeds").unwrap().map(Result::unwrap).collect();
        assert_eq!(targets.len(), 9);
        for target in targets {
            for file in target.path().read_dir().unwrap() {
                let input = fs::read(file.unwrap().path()).unwrap();
                assert!(super::run(target.file_name().to_str().unwrap(), &input));
            }
        }
    }
}
