//! Kills, outages and damaged files.

use std::fs;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};

use rustix::process::Signal;
use tonic::Code;
use tonic_health::pb::health_check_response::ServingStatus;

use super::embedded;
use crate::harness::control::{follower, publish};
use crate::harness::{Control, Folder, Postgres, Run, free_address, grant, http, view, wait_until};

/// Publishes without pause while the control plane is killed again and again.
fn acknowledged_revisions_survive_kills(store: &str) {
    let mut control = Control::start(store, &[]);
    let (url, sidecar) = (control.url.clone(), control.sidecar(&[]));
    let (done, newest) = (AtomicBool::new(false), AtomicU64::new(0));
    let policy = |n: usize| format!("{}#{}\n", grant(&format!("user:v{n}")), n.to_string().repeat(100_000));
    let (control, acknowledged) = std::thread::scope(|threads| {
        let publisher = |first: usize| {
            let attempts =
                (first..).step_by(2).take_while(|_| !done.load(SeqCst)).map(|n| (n, publish(&url, &policy(n), &[])));
            let acknowledged = attempts.filter(|(_, run)| run.code == 0).map(|(n, run)| (n, run.revision()));
            acknowledged.inspect(|(_, revision)| _ = newest.fetch_max(*revision, SeqCst)).collect::<Vec<_>>()
        };
        let publishers = [0, 1].map(|first| threads.spawn(move || publisher(first)));
        for _ in 0..6 {
            let before = newest.load(SeqCst);
            wait_until("a publish", || newest.load(SeqCst) > before);
            control = control.restart(store, &[]);
        }
        done.store(true, SeqCst);
        (control, publishers.map(|publisher| publisher.join().unwrap()).concat())
    });
    for (n, revision) in acknowledged {
        let out = Folder::new();
        control.run(&["export", &out.path(""), "--revision", &revision.to_string()]).expect(0, "");
        assert!(fs::read_to_string(out.path("p.yaml")).unwrap().ends_with(&policy(n)), "revision {revision}");
    }
    control.publish("user:last", &[]).expect(0, "");
    sidecar.wait_to_allow("user:last");
    assert_eq!(sidecar.process.logs("policy not loaded"), Vec::<String>::new());
}

#[test]
fn killing_the_control_plane_loses_nothing_from_sqlite() {
    acknowledged_revisions_survive_kills(&Folder::new().path("store.db"));
}

#[test]
#[ignore = "needs PostgreSQL; run scripts/test"]
fn killing_the_control_plane_loses_nothing_from_postgres() {
    acknowledged_revisions_survive_kills(&Postgres::start().url);
}

#[test]
fn a_sidecar_killed_while_it_saves_restarts_from_a_whole_revision() {
    let (folder, control) = embedded(&[]);
    let (state, nowhere) = (folder.path("state"), format!("http://{}", free_address()));
    let policy =
        |revision: u64| format!("#{}\n{}", revision.to_string().repeat(2 << 20), grant(&format!("user:v{revision}")));
    publish(&control.url, &policy(1), &[]).expect(0, "");
    for revision in 2..=4 {
        let sidecar = control.sidecar(&["--state", &state]);
        sidecar.wait_to_allow(&format!("user:v{}", revision - 1));
        std::thread::scope(|threads| {
            threads.spawn(|| publish(&control.url, &policy(revision), &[]).revision());
            let saving = || fs::exists(format!("{state}/policy.state.new")).unwrap();
            wait_until("the save", || saving() || sidecar.revision() == revision);
            drop(sidecar);
        });
        let offline = follower(&nowhere, &["--state", &state]);
        assert!(offline.revision() >= revision - 1 && offline.allows(&format!("user:v{}", offline.revision())));
    }
}

#[test]
fn a_damaged_state_file_is_not_served_and_is_replaced() {
    let (folder, control) = embedded(&[]);
    let (state, file, nowhere) =
        (folder.path("state"), folder.path("state/policy.state"), format!("http://{}", free_address()));
    control.publish("user:a", &[]).expect(0, "");
    control.sidecar(&["--state", &state]).wait_to_allow("user:a");
    let good = fs::read(&file).unwrap();
    let flipped = |at: usize| [&good[..at], &[good[at] ^ 1], &good[at + 1..]].concat();
    for damaged in [Vec::new(), good[..good.len() / 2].into(), flipped(100), flipped(good.len() - 67)] {
        fs::write(&file, damaged).unwrap();
        let offline = follower(&nowhere, &["--state", &state]);
        offline.process.wait_for_log("cannot use the saved state", 1);
        assert_eq!(offline.check(view("user:a")).unwrap_err().code(), Code::Unavailable);
    }
    control.sidecar(&["--state", &state]).wait_to_allow("user:a");
    assert!(follower(&nowhere, &["--state", &state]).allows("user:a"));
}

#[test]
fn a_failed_save_leaves_no_older_revision_and_is_made_good() {
    let (folder, control) = embedded(&[]);
    let state = folder.path("state");
    let nowhere = format!("http://{}", free_address());
    control.publish("user:a", &[]).expect(0, "");
    let sidecar = control.sidecar(&["--state", &state]);
    sidecar.wait_to_allow("user:a");

    // A folder in the draft's place stops even root from writing it.
    let obstacle = folder.path("state/policy.state.new");
    fs::create_dir(&obstacle).unwrap();
    control.publish("user:b", &[]).expect(0, "");
    sidecar.wait_to_allow("user:b");
    sidecar.process.wait_for_log("a restart will need the feed", 1);
    assert!(!fs::exists(folder.path("state/policy.state")).unwrap());

    fs::remove_dir(&obstacle).unwrap();
    sidecar.process.wait_for_log("the policy is saved again", 1);
    drop(sidecar);
    let offline = follower(&nowhere, &["--state", &state]);
    assert!(offline.allows("user:b") && !offline.allows("user:a"));
}

#[test]
fn staleness_shows_and_past_the_limit_it_fails_closed_even_after_a_restart() {
    let (folder, control) = embedded(&[]);
    control.publish("user:a", &[]).expect(0, "");
    let args = ["--state", &folder.path("state"), "--max-staleness", "2s", "--ops-listen", "127.0.0.1:0"];
    let (strict, lenient) = (control.sidecar(&args), control.sidecar(&[]));
    [&strict, &lenient].iter().for_each(|sidecar| sidecar.wait_to_allow("user:a"));

    control.process.signal(Signal::STOP);
    wait_until("the policy to go stale", || {
        strict.check(view("user:a")).is_err_and(|status| status.message().contains("too stale"))
    });
    wait_until("health to fail", || strict.health("") == ServingStatus::NotServing);
    let operations = strict.process.logged_address("serving operations");
    assert!(http(&operations, "GET /status", &[], "").json()["staleness_seconds"].as_u64() >= Some(2));
    assert!(http(&operations, "GET /metrics", &[], "").body.contains("\nscopegate_policy_staleness_seconds "));
    assert!(lenient.allows("user:a"));

    drop(strict);
    let restarted = control.sidecar(&args);
    assert_eq!(restarted.check(view("user:a")).unwrap_err().code(), Code::Unavailable);
    control.process.signal(Signal::CONT);
    restarted.wait_to_allow("user:a");
    wait_until("health to pass", || restarted.health("") == ServingStatus::Serving);
}

#[test]
fn after_a_restore_sidecars_hold_their_revision_until_a_publish_passes_it() {
    let (folder, control) = embedded(&[]);
    let sidecar = control.sidecar(&["--name", "web"]);
    assert_eq!(["user:a", "user:b", "user:c"].map(|user| control.publish(user, &[]).revision()), [1, 2, 3]);
    sidecar.wait_to_allow("user:c");

    let control = control.restart(&folder.path("restored.db"), &[]);
    assert_eq!(control.publish("user:a", &[]).revision(), 1);
    wait_until("the report", || {
        control.run(&["fleet"]).out.contains("web at revision 3: the feed's revision 1 is not newer")
    });
    control.publish("user:a", &["--wait", "--wait-timeout", "0s"]).expect(1, "behind: web");
    assert!(sidecar.allows("user:c") && !sidecar.allows("user:a"));

    assert_eq!(control.publish("user:a", &["--min-revision", "100", "--wait"]).revision(), 100);
    assert!(sidecar.allows("user:a"));
    let control = control.restart(&folder.path("restored.db"), &[]);
    assert_eq!(control.publish("user:d", &[]).revision(), 101);
}

#[test]
fn a_store_from_a_later_release_or_another_program_is_refused() {
    let (folder, control) = embedded(&[]);
    control.publish("user:a", &[]).expect(0, "");
    drop(control);
    let database = rusqlite::Connection::open(folder.path("store.db")).unwrap();
    assert!(database.execute("DELETE FROM scopegate_revisions", []).unwrap_err().to_string().contains("append-only"));
    database.execute("INSERT INTO scopegate_migrations VALUES (99)", []).unwrap();
    Run::of(&mut Control::command(&folder.path("store.db"), &[])).expect(2, "its format is version 99");
    Run::of(&mut Control::command(&folder.write("notes.txt", "not a database, but long enough"), &[]))
        .expect(2, "not a database");
}
