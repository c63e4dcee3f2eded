//! `init`, `test`, `preset`, `schema` and `completions`, and the examples.

use std::fs;

use crate::harness::{Folder, MODEL, Run, grant, run, tool};

const PRESETS: [&str; 3] = ["harness-idp", "wso2-icp", "scalr"];

fn examples() -> Vec<String> {
    let folders = fs::read_dir("examples").unwrap().map(|entry| entry.unwrap().path());
    folders
        .filter(|folder| folder.join("policy.test.yaml").exists())
        .map(|folder| folder.display().to_string())
        .collect()
}

#[test]
fn every_example_is_clean_and_its_tests_exercise_every_binding() {
    assert!(examples().len() > PRESETS.len());
    for example in examples() {
        run(&["validate", &example, "--deny-warnings"]).expect(0, "valid");
        run(&["test", &example, "--deny-unexercised"]).expect(0, " 0 failed");
    }
}

#[test]
fn init_writes_a_working_policy_and_overwrites_nothing() {
    let folder = Folder::new();
    for preset in PRESETS.iter().map(|name| vec!["--preset", name]).chain([vec![]]) {
        let dir = folder.path(&format!("new/{}x", preset.concat()));
        run(&[&["init", &dir], &preset[..]].concat()).expect(0, "scopegate test");
        run(&["validate", &dir, "--deny-warnings"]).expect(0, "valid");
        run(&["test", &dir, "--deny-unexercised"]).expect(0, " 0 failed");
        run(&["test", &format!("{dir}/policy.yaml")]).expect(0, " 0 failed");
    }
    let mine = folder.write("own/policy.test.yaml", "mine");
    run(&["init", &folder.path("own")]).expect(2, "exists already");
    assert_eq!(
        (fs::read_to_string(mine).unwrap().as_str(), fs::read_dir(folder.path("own")).unwrap().count()),
        ("mine", 1)
    );
}

#[test]
fn a_printed_preset_works_as_a_file_of_ones_own() {
    assert_eq!(run(&["preset"]).out.lines().collect::<Vec<_>>(), PRESETS);
    for preset in PRESETS {
        let folder = Folder::new();
        run(&["init", "--preset", preset, &folder.path("")]).expect(0, "");
        folder
            .write("policy.yaml", fs::read_to_string(folder.path("policy.yaml")).unwrap().replace("\npreset:", "\n#"));
        run(&["validate", &folder.path("")]).expect(2, "unknown");
        folder.write("model.yaml", run(&["preset", preset]).out);
        run(&["test", &folder.path("")]).expect(0, " 0 failed");
    }
    run(&["preset", "skalr"]).expect(2, "scalr");
}

const FAILING: &str = r#"tests:
  - {name: "a <b> & \"c\"\u0001", principal: ["user:a", "user:b"], permission: "catalog:view", scope: /, environment: dev, expect: allow}
  - {principal: "user:a", permission: "catalog:view", scope: /, expect: deny}
  - {principal: "user:b", permission: "catalog:veiw", scope: /, expect: deny}
  - {principal: "user:b", permission: "catalog:view", scope: /, expect: deny, reason: binding_expired}
  - {principal: "user:b", permission: "catalog:fly", scope: /, expect: deny, reason: unknown_permission}
"#;

#[test]
fn a_failure_shows_the_query_and_the_reason() {
    let folder = Folder::with_policy(&format!("{}---\n{}", grant("user:a"), grant("user:unused")));
    folder.write("policy/sub/x.test.yaml", FAILING);
    let expected = "\
FAIL sub/x.test.yaml:2: a <b> & \"c\"\\u{1}
  user:b catalog:view / --env dev: expected allow, got deny: no binding gives the principal this permission at or above this scope
FAIL sub/x.test.yaml:3: line 3
  user:a catalog:view /: expected deny, got allow: granted by role `viewer` at `/` (access.yaml:2)
FAIL sub/x.test.yaml:4: line 4
  user:b catalog:veiw /: denied only because the policy does not declare this permission; did you mean `catalog:view`?
FAIL sub/x.test.yaml:5: line 5
  user:b catalog:view /: expected reason `binding_expired`, got `no_binding`: no binding gives the principal this permission at or above this scope
not exercised: role `viewer` at `/` (access.yaml:7)
1 test passed, 4 failed (6 checks)
";
    let result = run(&["test", &folder.path("policy")]);
    assert_eq!((result.code, result.out.as_str()), (1, expected));
}

const NAMED: &str = "
groups: [{id: on-call, source: platform, members: ['user:alice', 'user:bob', 'user:u1', 'serviceaccount:deployer']}]
resources: [{type: catalog, id: ledger, attributes: {tier: gold}}]
principals: [{id: 'user:left', disabled: true}]
bindings:
  - {role: viewer, principals: ['user:carol'], scope: /, resources: [{ids: [invoices], attributes: {zone: [europe]}}]}
";

/// Runs a deny test for `user:bob` with some of its keys replaced.
fn deny_test(folder: &Folder, keys: &str) -> Run {
    let base = "{principal: 'user:bob', permission: 'catalog:view', scope: /payments, expect: deny}";
    folder.write("policy/x.test.yaml", format!("tests: [{{<<: {base}, {keys}}}]"));
    run(&["test", &folder.path("policy")])
}

#[test]
fn a_misspelled_name_fails_unless_the_test_means_it() {
    let folder = Folder::with_policy(NAMED);
    for (keys, written, meant) in [
        ("principal: ['user:bob', NAME]", "user:alcie", "user:alice"),
        ("principal: NAME, reason: no_binding", "user:Bob", "user:bob"),
        ("principal: NAME", "user:account/bob", "user:bob"),
        ("principal: NAME", "user:account.org.project/bob", "user:bob"),
        ("principal: NAME", "user:default/Bob", "user:bob"),
        ("principal: NAME", "serviceaccount:deplyer", "serviceaccount:deployer"),
        ("permission: NAME", "catalog:veiw", "catalog:view"),
        ("principal: 'user:left', permission: NAME", "catalog:veiw", "catalog:view"),
        ("scope: NAME", "/payment", "/payments"),
        ("scope: NAME", "/Payments/new", "/payments/new"),
        ("environment: NAME", "Prod", "prod"),
        ("environment: NAME", "prd", "prod"),
        ("resource_id: NAME", "legder", "ledger"),
        ("resource_id: NAME", "component:default/invoices", "invoices"),
        ("groups: [NAME]", "oncall", "on-call"),
        ("groups: [NAME]", "group:on-call", "on-call"),
        ("owner: NAME", "group:account/on-call", "group:on-call"),
        ("owner: NAME", "user:allice", "user:alice"),
        ("attributes: {NAME: gold}", "teir", "tier"),
        ("attributes: {zone: NAME}", "Europe", "europe"),
    ] {
        let keys = keys.replace("NAME", &format!("'{written}'"));
        deny_test(&folder, &keys).expect(1, &format!("did you mean `{meant}`?"));
        let excused = deny_test(&folder, &format!("{keys}, undeclared: ['{written}']"));
        assert_eq!(excused.expect(0, "1 test passed").err, "");
    }
    deny_test(&folder, "principal: 'user:alcie', environment: prd, undeclared: prd").expect(1, "`user:alice`");
}

#[test]
fn other_unknown_names_get_a_warning() {
    let folder = Folder::with_policy(NAMED);
    for (keys, warning) in [
        ("principal: 'user:u2'", "principal `user:u2` (list it under `undeclared` if that is meant)"),
        ("principal: 'user:rob'", "principal `user:rob` (did you mean `user:bob`?"),
        ("principal: 'user:deployer'", "principal `user:deployer` (did you mean `serviceaccount:deployer`?"),
        ("scope: /payments/new", "scope `/payments/new`"),
        ("scope: /payments2", "scope `/payments2`"),
        ("environment: staging", "environment `staging`"),
        ("resource_id: basket", "resource id `basket`"),
        ("groups: [sales]", "group `sales`"),
        ("attributes: {tier: silver}", "attribute value `silver`"),
    ] {
        deny_test(&folder, keys).expect(0, &format!("warning: the policy has no {warning}"));
    }
    let json = run(&["test", &folder.path("policy"), "--format=json"]).json();
    assert_eq!(json["warnings"][0]["message"], "the policy has no attribute value `silver`");

    let known = "environment: [dev, ''], resource_id: [ledger, invoices], owner: 'Group:on-call', groups: [on-call], \
                 attributes: {tier: gold, zone: europe}, at: 2040-01-01";
    assert_eq!(deny_test(&folder, known).expect(0, "1 test passed").err, "");
}

#[test]
fn no_test_fails_and_a_faulty_one_is_an_error() {
    let folder = Folder::with_policy(&grant("user:a"));
    let policy = folder.path("policy");
    run(&["test", &policy]).expect(1, "found no tests");
    let test = |fields: &str| format!("tests: [{{principal: 'user:b', permission: 'catalog:view', {fields}}}]");
    let cases = [
        ("tests: []".into(), 1, "found no tests"),
        (test("scope: /, expect: deny"), 0, "not exercised"),
        (test("scope: /, expect: deny, enviroment: prod"), 2, "did you mean `environment`?"),
        (test("scope: /, expect: denied"), 2, "unknown expect `denied`"),
        (test("scope: /"), 2, "the key `expect` is missing"),
        (test("scope: [], expect: deny"), 2, "`scope` is empty"),
        (test("scope: /a/, expect: deny"), 2, "x.test.yaml:1:9: error: scope `/a/` ends with `/`"),
    ];
    for (text, code, message) in cases {
        folder.write("policy/x.test.yaml", text);
        run(&["test", &policy]).expect(code, message);
    }
    folder.write("policy/x.test.yaml", test("scope: /, expect: deny"));
    run(&["test", &policy, "--deny-unexercised"]).expect(1, "1 test passed");
}

#[test]
#[ignore = "needs Python; run scripts/test"]
fn junit_output_is_xml_that_keeps_users_text() {
    let folder = Folder::with_policy(&grant("user:a"));
    folder.write("policy/x.test.yaml", FAILING);
    run(&["test", &folder.path("policy"), "--junit", &folder.path("out.xml")]).expect(1, "");
    let script = "import sys, xml.etree.ElementTree as x; t = x.parse(sys.argv[1]).getroot(); \
                  print(t.get('tests'), len(t.findall('.//failure')), t[0][0].get('name'))";
    Run::of(tool("python").args(["-c", script, &folder.path("out.xml")])).expect(0, "5 4 a <b> & \"c\"\\u{1}\n");
}

#[test]
fn the_committed_schemas_are_current() {
    for files in ["policy", "test"] {
        let committed = fs::read_to_string(format!("schemas/{files}.json")).unwrap();
        assert!(run(&["schema", files]).out == committed, "run: cargo run -- schema {files} > schemas/{files}.json");
    }
}

#[test]
#[ignore = "needs check-jsonschema; run scripts/test"]
fn a_schema_validator_agrees_with_the_compiler() {
    let check = |schema: &str, files: &[String]| {
        Run::of(tool("check-jsonschema").arg(format!("--schemafile=schemas/{schema}.json")).args(files))
    };
    let folder = Folder::new();
    let mut valid = vec![folder.write("nulls.yaml", "groups: [{id: 007, parent: null, members: null}]\nbindings:\n")];
    valid.push(folder.write("entity.yaml", "{apiVersion: harness.io/v1, kind: Group, identifier: a}"));
    valid.extend(
        PRESETS
            .iter()
            .flat_map(|name| [format!("src/format/presets/{name}.yaml"), format!("examples/{name}/policy.yaml")]),
    );
    for example in ["company", "expenses"] {
        valid.extend(["model", "people", "access"].map(|name| format!("examples/{example}/{name}.yaml")));
    }
    check("policy", &valid).expect(0, "ok");
    check("test", &examples().iter().map(|example| format!("{example}/policy.test.yaml")).collect::<Vec<_>>())
        .expect(0, "ok");

    for fault in [
        "    enviroments: [dev]",
        "    environments: []",
        "    environments:",
        "    expires:",
        "    disabled: maybe",
        "preset: other",
        "role: []",
    ] {
        let file = folder.write("bad.yaml", format!("{MODEL}{}{fault}", grant("user:a")));
        run(&["validate", &file]).expect(2, "error");
        check("policy", &[file]).expect(1, "Schema validation errors");
    }
}

#[test]
fn bash_completes_commands_and_values() {
    let folder = Folder::new();
    let script = folder.write("complete.bash", run(&["completions", "bash"]).out);
    let complete = format!(
        "source {script}; COMP_WORDS=(scopegate init --preset w); COMP_CWORD=3; _scopegate scopegate w --preset; echo ${{COMPREPLY[@]}}"
    );
    Run::of(std::process::Command::new("bash").args(["-c", &complete])).expect(0, "wso2-icp\n");
}
