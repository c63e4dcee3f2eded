//! Replicas that share PostgreSQL.

use crate::harness::control::{follower, publish};
use crate::harness::{Control, Postgres, grant, http, wait_until};

fn two(database: &Postgres) -> [Control; 2] {
    std::thread::scope(|threads| {
        [(); 2].map(|()| threads.spawn(|| Control::start(&database.url, &[]))).map(|started| started.join().unwrap())
    })
}

#[test]
#[ignore = "needs PostgreSQL; run scripts/test"]
fn racing_publishers_get_one_revision_each_and_sidecars_move() {
    let database = Postgres::start();
    let [first, second] = two(&database);
    let urls = [first.url.clone(), second.url.clone()];
    let sidecars = [follower(&urls.join(","), &["--name", "mover"]), second.sidecar(&["--name", "stayer"])];
    let race = |round: &str, args: &[&str]| {
        std::thread::scope(|threads| {
            let attempts: Vec<_> = (0..8).map(|n| (&urls[n % 2], grant(&format!("user:{round}{n}")))).collect();
            let attempts: Vec<_> =
                attempts.into_iter().map(|(url, access)| threads.spawn(move || publish(url, &access, args))).collect();
            attempts.into_iter().map(|attempt| attempt.join().unwrap()).collect::<Vec<_>>()
        })
    };
    let mut revisions: Vec<_> = race("a", &[]).iter().map(|run| run.revision()).collect();
    revisions.sort_unstable();
    assert_eq!(revisions, [1, 2, 3, 4, 5, 6, 7, 8]);
    let mut codes: Vec<_> = race("b", &["--base-revision", "8"]).iter().map(|run| run.code).collect();
    codes.sort_unstable();
    assert_eq!(codes, [0, 1, 1, 1, 1, 1, 1, 1]);

    wait_until("one replica to see both sidecars", || first.run(&["fleet"]).out.contains("2 sidecars"));
    first.publish("user:both", &["--wait"]).expect(0, "2 of 2");
    assert!(sidecars.iter().all(|sidecar| sidecar.allows("user:both")));

    drop(first);
    second.publish("user:after", &[]).expect(0, "");
    sidecars.iter().for_each(|sidecar| sidecar.wait_to_allow("user:after"));
    second.publish("user:after", &["--wait"]).expect(0, "2 of 2");
    database.sql("UPDATE scopegate_revisions SET author = 'x'").expect(1, "append-only");
}

#[test]
#[ignore = "needs PostgreSQL; run scripts/test"]
fn replicas_outlast_a_database_crash_and_a_missed_notification() {
    let mut database = Postgres::start();
    let [writer, reader] = two(&database);
    let sidecar = reader.sidecar(&[]);
    writer.publish("user:a", &[]).expect(0, "");
    sidecar.wait_to_allow("user:a");

    database.crash();
    writer.publish("user:lost", &[]).expect(2, "cannot reach its store");
    // A replica that cannot know the newest revision must not vouch for its own.
    sidecar.process.wait_for_log("this replica has lost its store", 1);
    assert_eq!((http(&reader.address, "GET /readyz", &[], "").status, sidecar.allows("user:a")), (503, true));

    database.resume();
    database.sql("ALTER TABLE scopegate_revisions DISABLE TRIGGER scopegate_announce").expect(0, "");
    assert_eq!(writer.publish("user:b", &[]).revision(), 2);
    sidecar.wait_to_allow("user:b");
    assert_eq!(writer.publish("user:c", &[]).revision(), 3);
    sidecar.wait_to_allow("user:c");
}
