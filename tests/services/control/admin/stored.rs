//! A stored revision that could not be published today.

use prost::Message as _;
use scopegate::Sources;
use scopegate::proto::{Revision, Splice, Update};

use super::Plane;
use crate::harness::control::follower;
use crate::harness::{Folder, free_address, run};

const LOGGED: &str = "could not be published again";

const POLICY: &str = "preset: harness-idp
principals: [{id: user:account/gone, disabled: true}]
groups: [{id: staff, members: [user:ann, user:bo, user:gone]}]
bindings:
  - {role: IDP Admin, principals: [user:root, group:staff], scope: /}
---
apiVersion: harness.io/v1
kind: Group
identifier: other
groups: [{id: dropped, members: [user:cy]}]
";

/// A control plane whose revision 2 is [`POLICY`], written straight into its store.
fn start() -> Plane {
    let Plane { control, folder } = Plane::start(super::EXAMPLE);
    drop(control);
    let digest = Sources::new().with("p.yaml", POLICY).digest();
    let update = Update {
        base_revision: 0,
        splices: vec![Splice { file: "p.yaml".into(), insert: POLICY.into(), ..Splice::default() }],
        revision: Some(Revision { number: 2, digest: digest.as_bytes().into(), signatures: Vec::new() }),
    };
    let store = rusqlite::Connection::open(folder.path("store.db")).unwrap();
    let insert = "INSERT INTO scopegate_revisions
                  (revision, previous, digest, created_ms, author, message, audit, base, content)
                  VALUES (2, 1, ?1, 0, 'ci', '', '', 0, ?2)";
    store.execute(insert, (digest.to_string(), update.encode_to_vec())).unwrap();
    Plane { control: Plane::replica(&folder), folder }
}

#[test]
fn it_is_served_with_a_warning_and_can_be_edited() {
    let plane = start();
    assert!(plane.control.process.wait_for_log(LOGGED, 1).contains("p.yaml:10:1"));
    let state = plane.folder.path("state");
    let sidecar = plane.control.sidecar(&["--state", &state]);
    sidecar.wait_to_allow("user:ann");
    sidecar.process.wait_for_log(LOGGED, 1);
    assert!(!sidecar.allows("user:gone"));

    plane.by("root", &["disable", "user:ann"]).expect(0, "saved as revision 3");
    sidecar.wait_to_deny("user:ann");
    // The key after the entity still has no effect.
    plane.by("root", &["add-members", "dropped", "user:x"]).expect(2, "no policy file has `dropped`");
    // This writes the faulty file anew.
    plane.by("root", &["remove-members", "staff", "user:bo"]).expect(0, "saved as revision 4");
    sidecar.wait_to_deny("user:bo");

    drop(sidecar);
    let restarted = follower(&format!("http://{}", free_address()), &["--state", &state]);
    restarted.wait_to_allow("user:root");
    restarted.process.wait_for_log(LOGGED, 1);
    assert!(!restarted.allows("user:ann"));
}

#[test]
fn it_can_be_exported_corrected_and_rolled_back_to_but_not_published() {
    let plane = start();
    let files = Folder::new();
    let old = files.path("old");
    plane.control.run(&["export", &old]).expect(0, "correct this before you publish the files: p.yaml:10:1");
    plane.control.run(&["publish", &old]).expect(2, "is a `---` missing");

    let corrected = files.write("new/p.yaml", POLICY.replace("other\n", "other\n---\n"));
    run(&["diff", &old, &corrected]).expect(0, "in the old policy");
    run(&["diff", &corrected, &old]).expect(2, "is a `---` missing");
    assert_eq!(plane.control.run(&["publish", &corrected]).revision(), 3);

    assert_eq!(plane.control.run(&["rollback", "2"]).revision(), 4);
    plane.control.process.wait_for_log(LOGGED, 2);
    plane.control.sidecar(&[]).wait_to_allow("user:ann");
}
