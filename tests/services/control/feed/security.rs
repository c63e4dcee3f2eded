//! Tokens, TLS and keys.

use tonic::Code;

use super::embedded;
use crate::harness::control::{FEED_TOKEN, PUBLISH_TOKEN, call, follower};
use crate::harness::{Authority, Control, Folder, Run, Sidecar, command, free_address, run, view, wait_until};

#[test]
fn each_token_opens_only_its_own_service() {
    let (folder, control) = embedded(&[]);
    for token in [FEED_TOKEN, "publish-secre", "publish-secret2"] {
        for args in [
            &["publish", "examples/company"][..],
            &["history"],
            &["fleet"],
            &["rollback", "1"],
            &["export", &folder.path("out")],
        ] {
            Run::of(command(args).args(["--to", &control.url]).env("SCOPEGATE_TOKEN", token))
                .expect(2, "needs the publish token");
        }
    }
    run(&["history", "--to", &control.url]).expect(2, "set SCOPEGATE_TOKEN");
    run(&["history", "--to", &control.url, "--token-file", &folder.write("token", format!("{PUBLISH_TOKEN}\n"))])
        .expect(0, "");
    let sidecar = Sidecar::with(&["--feed", &control.url], &[("SCOPEGATE_TOKEN", PUBLISH_TOKEN)]);
    sidecar.process.wait_for_log("needs the feed token", 1);
    assert!(sidecar.process.logs("secret").is_empty() && control.process.logs("secret").is_empty());

    let start = || Control::command(&folder.path("other.db"), &[]);
    Run::of(start().env_remove("SCOPEGATE_FEED_TOKEN")).expect(2, "set SCOPEGATE_FEED_TOKEN");
    Run::of(start().env("SCOPEGATE_PUBLISH_TOKEN", "")).expect(2, "must be printable");
    Run::of(start().env("SCOPEGATE_FEED_TOKEN", PUBLISH_TOKEN)).expect(2, "must differ");
}

#[test]
fn tls_works_and_is_required_beyond_loopback() {
    let folder = Folder::new();
    let authority = Authority::new(&folder, "ca");
    let (cert, key) = authority.issue(&folder, "control");
    let control = Control::start(&folder.path("store.db"), &["--tls-cert", &cert, "--tls-key", &key]);
    let (url, inline) = (format!("https://{}", control.address), std::fs::read_to_string(&authority.path).unwrap());
    call(&url, &["publish", "examples/company"]).expect(2, "cannot connect");
    call(&url, &["publish", "examples/company", "--ca-cert", &authority.path]).expect(0, "");
    follower(&url, &[&format!("--ca-cert={inline}")]).wait_to_allow("user:alice");

    // These have no token, so a start that passed the guard would still end before it opened a socket.
    run(&["control", "--listen", "0.0.0.0:0"]).expect(2, "needs TLS");
    run(&["history", "--to", "http://control.invalid"]).expect(2, "must use https");
    run(&["serve", "--listen", "127.0.0.1:0", "--feed", "http://control.invalid"]).expect(2, "must use https");
    run(&["history", "--to", "http://control.invalid", "--insecure-connect"]).expect(2, "set SCOPEGATE_TOKEN");
}

#[test]
fn keys_rotate_and_an_untrusted_revision_is_refused_from_the_stream_and_from_disk() {
    let keys = Folder::new();
    let [old, new] = ["old", "new"]
        .map(|name| (keys.path(name), run(&["keygen", &keys.path(name)]).expect(0, "").out.trim().to_owned()));
    assert_eq!(run(&["keygen", &old.0]).out.trim(), old.1);
    let (folder, control) = embedded(&["--signing-key", &old.0]);
    let (store, state, nowhere) = (folder.path("store.db"), folder.path("state"), format!("http://{}", free_address()));
    control.publish("user:a", &[]).expect(0, "");
    let (both, only_new) = (
        control.sidecar(&["--state", &state, "--trusted-key", &format!("{},{}", old.1, new.1)]),
        control.sidecar(&["--trusted-key", &new.1]),
    );
    both.wait_to_allow("user:a");
    wait_until("the rejection", || control.run(&["fleet"]).out.contains("revision 1 is not signed by a trusted key"));
    assert_eq!(only_new.check(view("user:a")).unwrap_err().code(), Code::Unavailable);
    let from_disk = || {
        let copy = Folder::new();
        copy.write("policy.state", std::fs::read(format!("{state}/policy.state")).unwrap());
        follower(&nowhere, &["--state", &copy.path(""), "--trusted-key", &new.1]).check(view("user:a")).is_ok()
    };
    assert!(!from_disk());

    let control = control.restart(&store, &["--signing-key", &old.0, "--signing-key", &new.0]);
    only_new.wait_to_allow("user:a");
    wait_until("the saved copy to get the new signature", from_disk);

    let control = control.restart(&store, &[]);
    control.publish("user:b", &[]).expect(0, "");
    both.process.wait_for_log("revision 2 is not signed", 1);
    assert!(both.allows("user:a") && !both.allows("user:b"));
}
