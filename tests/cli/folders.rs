//! Which files make up a policy.

use crate::harness::{Folder, MODEL, Run, Sidecar, checksums, grant, run};

fn check(policy: &str, principal: &str) -> Run {
    run(&["check", "--policy", policy, principal, "catalog:view", "/"])
}

#[test]
fn a_tree_is_read_once_without_hidden_and_test_files() {
    let folder = Folder::with_policy("");
    let utf16: Vec<_> = format!("\u{feff}---\n{}---\n", grant("user:upper"))
        .replace('\n', "\r\n")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    folder.write("policy/a/b/UPPER.YML", utf16);
    folder.write(
        "elsewhere/linked.json",
        r#"{"bindings": [{"role": "viewer", "principals": ["user:linked"], "scope": "/"}]}"#,
    );
    for name in [".hidden.yaml", ".git/x.yaml", "x.test.yaml", "x.TEST.yml", "x.yaml~", "x.yaml.bak"] {
        folder.write(&format!("policy/{name}"), grant("user:skipped"));
    }
    folder.link("policy/outside", "../elsewhere");
    folder.link("policy/twin.yaml", "model.yaml");
    folder.link("policy/a/loop", "..");

    let sidecar = Sidecar::on(&folder);
    assert!(sidecar.allows("user:upper") && sidecar.allows("user:linked") && !sidecar.allows("user:skipped"));
}

#[test]
fn a_file_that_cannot_be_read_is_never_left_out() {
    for (name, target, cause) in [
        ("gone.yaml", "nowhere", "cannot read"),
        ("gone", "nowhere", "cannot read"),
        ("null.yaml", "/dev/null", "not a regular file"),
    ] {
        let folder = Folder::with_policy(&grant("user:a"));
        folder.link(&format!("policy/{name}"), target);
        check(&folder.path("policy"), "user:a").expect(2, cause);
    }
    let folder = Folder::with_policy(&grant("user:a"));
    std::fs::File::create(folder.path("policy/huge.yaml")).unwrap().set_len(1 << 40).unwrap();
    check(&folder.path("policy"), "user:a").expect(2, "huge.yaml` is over the file size limit of 128 MiB");
}

#[test]
fn checksums_admit_exactly_the_listed_set() {
    let access = grant("user:a");
    let folder = Folder::with_policy(&access);
    let policy = folder.path("policy");
    let (model, access) = (("./model.yaml", MODEL), ("access.yaml", access.as_str()));
    let cases = [
        (checksums(&[model, access, ("README.md", "")]).replace('\n', "\r\n"), 0, "allow"),
        (checksums(&[model, ("access.yaml", "other")]), 2, "`access.yaml` has another checksum"),
        (checksums(&[model]), 2, "`access.yaml` is not listed"),
        (checksums(&[model, access, ("flags.yaml", "")]), 2, "`flags.yaml` is missing"),
        (checksums(&[model]) + "12ab", 2, "line 2 is not a SHA-256 checksum"),
        (String::new(), 2, "is not listed"),
    ];
    for (sums, code, text) in cases {
        folder.write("policy/SHA256SUMS", sums);
        check(&policy, "user:a").expect(code, text);
    }
    folder.write("policy/SHA256SUMS", checksums(&[("model.yaml", "other")]));
    check(&folder.path("policy/model.yaml"), "user:a").expect(2, "has another checksum");
    check(&folder.path("policy/access.yaml"), "user:a").expect(2, "is not listed");
}

const DISABLED: &str = "principals: [{id: 'user:a', disabled: true}]";

#[test]
fn files_beside_a_volumes_data_count() {
    let folder = Folder::new();
    folder.write("policy/..v1/model.yaml", MODEL);
    folder.write("policy/..v1/access.yaml", grant("user:a"));
    folder.link("policy/..data", "..v1");
    folder.link("policy/gone.yaml", "..data/gone.yaml");
    check(&folder.path("policy"), "user:a").expect(0, "allow");
    folder.write("policy/users/flags.yaml", DISABLED);
    check(&folder.path("policy"), "user:a").expect(1, "disabled");
    folder.write("policy/access.yaml", "");
    check(&folder.path("policy"), "user:a").expect(2, "is also in `..data`");
}

#[test]
fn policy_that_would_be_skipped_is_reported() {
    let group = "apiVersion: harness.io/v1\nkind: Group\nidentifier: interns\n";
    for (name, content, code, text) in [
        ("users.test.yml", DISABLED.into(), 1, "`principals` has no effect in a test file"),
        ("joined.yaml", format!("{group}{DISABLED}"), 2, "is a `---` missing"),
        ("comment.yaml", format!("# note\u{2028}{DISABLED}"), 2, "1:7: error: a Unicode line separator"),
        ("list.yaml", DISABLED.replace("user:a", "user:a, user:b"), 1, "looks like a list"),
        (
            "hidden.yaml",
            format!("groups: [{{id: admins}}]\n---\n{group}spec: {{parent: 'group:account.o/admins'}}"),
            1,
            "would hide the one at `/`",
        ),
        ("route.yaml", "routes: [{match: 'GET /v/:id', public: true}]".into(), 2, "write a capture as `{name}`"),
        ("route.yaml", "routes: [{match: GTE /v, public: true}]".into(), 1, "`GTE` is not a usual HTTP method"),
    ] {
        let folder = Folder::with_policy("");
        folder.write(&format!("policy/{name}"), content);
        run(&["validate", "--deny-warnings", &folder.path("policy")]).expect(code, text);
    }
}

#[test]
fn an_honest_fifty_megabyte_policy_is_served() {
    let mut policy = grant("group:team49999") + "groups:\n";
    for team in 0..50_000 {
        let members: Vec<_> =
            (0..25).map(|n| format!("user:firstname.lastname.{}@example.com", team * 5 + n)).collect();
        policy += &format!("  - id: team{team}\n    members: {members:?}\n");
    }
    assert!(policy.len() > 50 << 20);
    let folder = Folder::with_policy(&policy);
    let sidecar = Sidecar::on(&folder);
    assert!(
        sidecar.allows("user:firstname.lastname.250000@example.com")
            && !sidecar.allows("user:firstname.lastname.7@example.com")
    );
}
