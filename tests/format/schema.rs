//! The editor's schema and the compiler agree on the shapes of facts, conditions, attributes and denies.

use std::fs;
use std::process::Command;

use serde_json::Value;

use crate::support::policies::with_model;

const FACTS: &str = "facts: {principal: {team: string, regions: list}}";

const VALID: [&str; 12] = [
    "facts: {}",
    "facts: {resource: null, context: {ip: ip, mfa: bool, at: time, n: number}}",
    "facts: {principal: {level: {type: number, stored: true}}, action: {soft: {type: bool}}}",
    "denies:",
    "denies: [{permissions: ['*:*']}]",
    "denies: [{permissions: ['*:*'], id: null, message: null, except: null, when: true}]",
    "denies: [{id: 7, permissions: ['catalog:edit'], scope: /retail, principals: ['user:*'], except: ['user:a'],
      environments: [prod], when: '!resource.owned', message: No, starts: 2030-01-01, expires: 2099-01-01, disabled: true}]",
    "bindings: [{role: viewer, principals: ['user:a'], scope: /, when: resource.owned, starts: 2030-01-01T00:00:00Z}]",
    "principals: [{id: 'user:a', attributes: {team: 7, regions: [emea, 8]}}, {id: 'user:b', attributes: null}]",
    "principals: [{id: 'user:a', attributes: {team: null, regions: []}}]",
    "resources: [{type: catalog, id: a, attributes: {tags: [a], tier: true, zone: null}}]",
    "administration: {denies: 'catalog:edit'}",
];

const INVALID: [&str; 27] = [
    "facts:",
    "facts: [a]",
    "facts: {subject: {a: string}}",
    "facts: {resource: [a]}",
    "facts: {resource: {a: integer}}",
    "facts: {resource: {a: null}}",
    "facts: {resource: {a: {stored: true}}}",
    "facts: {resource: {a: {type: string, stored: maybe}}}",
    "facts: {resource: {a: {type: string, default: x}}}",
    "denies: ['catalog:view']",
    "denies: [{}]",
    "denies: [{permissions: []}]",
    "denies: [{permissions: null}]",
    "denies: [{permissions: '*:*'}]",
    "denies: [{permissions: ['*:*'], principals: []}]",
    "denies: [{permissions: ['*:*'], principals: null}]",
    "denies: [{permissions: ['*:*'], environments: []}]",
    "denies: [{permissions: ['*:*'], environments: null}]",
    "denies: [{permissions: ['*:*'], when: null}]",
    "denies: [{permissions: ['*:*'], when: [resource.owned]}]",
    "denies: [{permissions: ['*:*'], scope: null}]",
    "denies: [{permissions: ['*:*'], starts: null}]",
    "denies: [{permissions: ['*:*'], unless: resource.owned}]",
    "bindings: [{role: viewer, principals: ['user:a'], scope: /, when: null}]",
    "bindings: [{role: viewer, principals: ['user:a'], scope: /, starts: null}]",
    "principals: [{id: 'user:a', attributes: {team: {a: b}}}]",
    "principals: [{id: 'user:a', attributes: {regions: [[a]]}}]",
];

#[test]
#[ignore = "needs check-jsonschema; run scripts/test"]
fn the_schema_accepts_and_refuses_the_shapes_that_the_compiler_does() {
    let folder = tempfile::tempdir().unwrap();
    let schema = Command::new(env!("CARGO_BIN_EXE_scopegate")).args(["schema", "policy"]).output().unwrap();
    fs::write(folder.path().join("schema.json"), schema.stdout).unwrap();

    let mut validator = Command::new("target/tools/bin/check-jsonschema");
    validator.args(["--output-format=json", "--schemafile"]).arg(folder.path().join("schema.json"));
    let documents = [&VALID[..], &INVALID].concat();
    let path_of = |index: usize| folder.path().join(format!("{index}.yaml"));
    for (index, document) in documents.iter().enumerate() {
        fs::write(path_of(index), document).unwrap();
        validator.arg(path_of(index));
    }
    let report: Value = serde_json::from_slice(&validator.output().unwrap().stdout).unwrap();
    assert_eq!(report["parse_errors"].as_array().map_or(0, Vec::len), 0, "{report}");

    let mut failures = Vec::new();
    for (index, document) in documents.iter().enumerate() {
        let is_about_it = |error: &Value| error["filename"].as_str() == path_of(index).to_str();
        let fits_schema = !report["errors"].as_array().unwrap().iter().any(is_about_it);
        let compiles = scopegate::compile(&with_model(*document).with("facts.yaml", FACTS)).is_ok();
        if [fits_schema, compiles] != [index < VALID.len(); 2] {
            failures.push(format!("{document}: fits the schema: {fits_schema}, compiles: {compiles}"));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
