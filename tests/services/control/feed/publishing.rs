//! Publishing, following, and the commands around them.

use rustix::process::Signal;
use scopegate::Sources;
use scopegate::proto::control_service_client::ControlServiceClient;
use scopegate::proto::{CheckRequest, Commit, PublishRequest, Splice};
use serde_json::json;
use tonic::Code;

use super::embedded;
use crate::harness::control::{PUBLISH_TOKEN, publish};
use crate::harness::{Folder, block_on, channel, grant, view, wait_for, wait_until, with_token};
use crate::support::interpreter::Interpreter;
use crate::support::random::Random;

#[test]
fn a_publish_reaches_sidecars_and_history_keeps_it() {
    let (folder, control) = embedded(&[]);
    let sidecar = control.sidecar(&["--name", "web-1"]);
    assert_eq!(sidecar.check(view("user:a")).unwrap_err().code(), Code::Unavailable);
    wait_until("the sidecar to connect", || control.run(&["fleet"]).out.contains("web-1 at revision 0"));

    assert_eq!(control.publish("user:a", &["--wait", "--author", "ann", "-m", "first\nline"]).revision(), 1);
    assert!(sidecar.allows("user:a"));
    assert_eq!(control.publish("user:a", &[]).expect(0, "unchanged").revision(), 1);
    control.publish("user:b", &["--base-revision", "0"]).expect(1, "the newest revision is 1, not 0");
    assert_eq!(control.publish("user:b", &["--base-revision", "1"]).revision(), 2);
    let revoked = wait_for("revision 2", || sidecar.check(CheckRequest { min_revision: 2, ..view("user:a") }).ok());
    assert_eq!((revoked.allowed, revoked.revision), (false, 2));

    assert_eq!(control.run(&["rollback", "1", "--wait"]).revision(), 3);
    assert!(sidecar.allows("user:a") && !sidecar.allows("user:b"));
    control.run(&["rollback", "9"]).expect(2, "there is no revision 9");
    control.run(&["history"]).expect(0, "\tann\tfirst\\nline\n").expect(0, "roll back to revision 1");
    let history = control.run(&["history", "--format", "json"]).json();
    assert_eq!((&history[0]["revision"], &history[0]["digest"]), (&json!(3), &history[2]["digest"]));

    assert_eq!(control.run(&["export", &folder.path("out"), "--revision", "2"]).revision(), 2);
    assert_eq!(json!(Sources::read(folder.path("out")).unwrap().digest().to_string()), history[1]["digest"]);
    control.run(&["export", &folder.path("out")]).expect(2, "is not empty");
}

#[test]
fn the_server_validates_too() {
    let (_folder, control) = embedded(&[]);
    control.publish("group:nobody", &[]).expect(2, "unknown group `nobody`");
    for (file, content, cause) in [
        ("p.yaml", "bindngs: []", "unknown key"),
        ("p.yaml", "{apiVersion: backstage.io/v1alpha1, kind: Location, groups: []}", "the policy key `groups`"),
        ("../p.yaml", "", "policy file's name"),
    ] {
        let splices = vec![Splice { file: file.into(), insert: content.into(), ..Splice::default() }];
        let digest = Sources::new().with(file, content).digest().as_bytes().into();
        let request = tokio_stream::once(PublishRequest { splices, commit: Some(Commit::default()), digest });
        let status =
            block_on(ControlServiceClient::new(channel(&control.address)).publish(with_token(request, PUBLISH_TOKEN)))
                .unwrap_err();
        assert!(status.code() == Code::InvalidArgument && status.message().contains(cause), "{status:?}");
    }
    control.run(&["history"]).expect(0, "nothing is published yet");
}

#[test]
fn any_sequence_of_deltas_decides_as_the_final_policy_does() {
    let (folder, control) = embedded(&[]);
    let (sidecar, mut random) = (control.sidecar(&[]), Random::new(7));
    let mut policy = random.policy();
    // Revision 64 is stored whole, and those around it as deltas.
    for step in 0..70 {
        match step % 10 {
            9 => policy = random.policy(),
            0..5 => policy["bindings"].as_array_mut().unwrap().insert(0, random.binding()),
            _ => _ = policy["bindings"].as_array_mut().unwrap().pop(),
        }
        let files = Folder::new();
        for (key, value) in policy.as_object().unwrap() {
            files.write(&format!("{key}{}.json", step / 7), json!({key: value}).to_string());
        }
        let revision = control.run(&["publish", &files.path("")]).revision();
        let asks: Vec<_> = (0..40).map(|_| random.ask()).collect();
        let results =
            wait_for("the revision", || sidecar.batch(asks.iter().map(|ask| ask.request(revision)).collect()).ok());
        let now = humantime::format_rfc3339_seconds(std::time::SystemTime::now()).to_string();
        for (ask, result) in asks.iter().zip(results) {
            assert_eq!(result.allowed, Interpreter { policy: &policy, now: &now }.allows(ask), "step {step}: {ask:?}");
        }
        if step >= 62 {
            let out = folder.path(&format!("out{step}"));
            control.run(&["export", &out]).expect(0, "");
            assert_eq!(Sources::read(out).unwrap(), Sources::read(files.path("")).unwrap());
        }
    }
    assert_eq!(sidecar.process.logs("lost the feed"), Vec::<String>::new());
}

#[test]
#[cfg(target_os = "linux")]
fn a_stalled_follower_is_named_and_neither_slows_others_nor_grows_the_server() {
    let (_folder, control) = embedded(&["--heartbeat", "5m"]);
    let follow = |name| control.sidecar(&["--name", name, "--feed-timeout", "1h"]);
    let (stalled, healthy) = (follow("stalled"), follow("healthy"));
    wait_until("both to connect", || control.run(&["fleet"]).out.contains("2 sidecars"));
    stalled.process.signal(Signal::STOP);

    // The first is more than one message may hold, and each differs wholly from the last.
    let step = |n: usize| {
        publish(
            &control.url,
            &format!(
                "#{}\n{}",
                (n % 10).to_string().repeat(if n == 0 { 5 << 20 } else { 2 << 20 }),
                grant(&format!("user:v{n}"))
            ),
            &[],
        )
        .expect(0, "");
        healthy.wait_to_allow(&format!("user:v{n}"));
        control.process.proc_field("status", "VmRSS:")
    };
    let (early, late) = ((0..3).map(step).max().unwrap(), (3..21).map(step).skip(15).min().unwrap());
    assert!(late < early + 20_000, "{early} kB, then {late} kB");

    let waited = control.publish("user:last", &["--wait", "--wait-timeout", "100ms"]);
    waited.expect(1, "behind: stalled at revision 0");
    stalled.process.signal(Signal::CONT);
    control.publish("user:last", &["--wait", "--wait-timeout", "2m"]).expect(0, "");
    stalled.wait_to_allow("user:last");
}

#[test]
fn a_sidecar_that_rejects_updates_or_leaves_while_behind_is_waited_for() {
    let (folder, control) = embedded(&[]);
    let key = crate::harness::run(&["keygen", &folder.path("key.pem")]).out;
    let sidecar = control.sidecar(&["--name", "web", "--trusted-key", key.split_whitespace().last().unwrap()]);
    wait_until("it to connect", || control.run(&["fleet"]).out.contains("web at revision 0"));
    let wait = ["--wait", "--wait-timeout", "200ms"];
    for user in ["user:a", "user:b", "user:c"] {
        control.publish(user, &wait).expect(1, "behind: web at revision 0");
    }
    drop(sidecar);
    wait_until("it to leave", || control.run(&["fleet"]).out.contains("disconnected while behind"));
    control.publish("user:c", &wait).expect(1, "behind: web at revision 0");

    let _back = control.sidecar(&["--name", "web"]);
    control.publish("user:c", &["--wait"]).expect(0, "1 of 1");
}
