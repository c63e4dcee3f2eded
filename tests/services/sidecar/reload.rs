//! Edits reach a running sidecar, and bad or unfinished ones do not.

use std::fs::{self, File};
use std::io::Write as _;
use std::time::{Duration, SystemTime};

use crate::harness::{Folder, MODEL, Sidecar, checksums, grant, view, wait_until};

const KEPT: &str = "keeping the last good policy";
const ONLY_DEV: &str = "    environments: [dev]\n";

#[test]
fn edits_renames_and_deletions_take_effect() {
    let folder = Folder::with_policy(&grant("user:a"));
    let sidecar = Sidecar::on(&folder);
    assert_eq!((sidecar.allows("user:a"), sidecar.revision()), (true, 1));

    folder.write("policy/access.yaml", grant("user:renamed"));
    sidecar.wait_to_allow("user:renamed");
    assert_eq!((sidecar.allows("user:a"), sidecar.revision()), (false, 2));

    folder.replace("policy/access.yaml", grant("user:b"));
    sidecar.wait_to_allow("user:b");
    fs::remove_file(folder.path("policy/access.yaml")).unwrap();
    sidecar.wait_to_deny("user:b");

    folder.write("policy/new/deeper/more.yaml", grant("user:c"));
    sidecar.wait_to_allow("user:c");
    folder.write("policy/new/deeper/more.yaml", grant("user:d"));
    sidecar.wait_to_allow("user:d");
}

#[test]
fn a_single_file_and_a_links_target_are_followed() {
    let folder = Folder::new();
    folder.write("real/p.yaml", MODEL);
    folder.link("p.yaml", "real/p.yaml");
    let sidecar = Sidecar::start(&["--policy", &folder.path("p.yaml")]);
    for (name, user) in
        [("real/p.yaml", "user:a"), ("real/p.yaml", "user:b"), ("p.yaml", "user:c"), ("p.yaml", "user:d")]
    {
        folder.replace(name, MODEL.to_owned() + &grant(user));
        sidecar.wait_to_allow(user);
    }
}

#[test]
fn a_bad_edit_is_reported_and_the_last_good_policy_stays() {
    let folder = Folder::with_policy(&grant("user:a"));
    let sidecar = Sidecar::on(&folder);
    let bomb: String = (1..20).map(|n| format!("a{n}: &a{n} [*a{0}, *a{0}, *a{0}, *a{0}]\n", n - 1)).collect();
    let edits = [
        (
            grant("user:b") + "    enviroments: [dev]\n",
            "access.yaml:5:5: error: unknown key `enviroments` (did you mean",
        ),
        (grant("user:b") + &grant("user:c"), "access.yaml:5:1: error: duplicate key `bindings`"),
        ("roles: [{id: r, permissions: [*:view]}]".into(), "quote it"),
        ("groups: [{id: a, parent: b}, {id: b, parent: a}]".into(), "`a` -> `b` -> `a`"),
        (format!("a0: &a0 x\n{bomb}"), "alias limit"),
    ];
    for (index, (edit, cause)) in edits.into_iter().enumerate() {
        folder.write("policy/access.yaml", edit);
        assert!(sidecar.process.wait_for_log(KEPT, index + 1).contains(cause), "{cause}");
        assert_eq!((sidecar.allows("user:a"), sidecar.allows("user:b"), sidecar.revision()), (true, false, 1));
    }
    folder.write("policy/access.yaml", grant("user:a"));
    sidecar.process.wait_for_log("matches the loaded policy again", 1);
    folder.write("policy/access.yaml", grant("user:b"));
    sidecar.wait_to_allow("user:b");
    assert_eq!(sidecar.revision(), 2);
}

#[test]
fn a_missing_or_empty_folder_keeps_the_policy_until_it_is_back() {
    let folder = Folder::with_policy(&grant("user:a"));
    let sidecar = Sidecar::on(&folder);
    fs::rename(folder.path("policy"), folder.path("away")).unwrap();
    assert!(sidecar.process.wait_for_log(KEPT, 1).contains("cannot read"));
    fs::create_dir(folder.path("policy")).unwrap();
    assert!(sidecar.process.wait_for_log(KEPT, 2).contains("holds no policy files"));
    assert!(sidecar.allows("user:a"));

    // A folder that is deleted and made again often gets the same inode.
    for user in ["user:b", "user:c", "user:d"] {
        fs::remove_dir_all(folder.path("policy")).unwrap();
        folder.write("policy/all.yaml", MODEL.to_owned() + &grant("user:first"));
        sidecar.wait_to_allow("user:first");
        folder.write("policy/all.yaml", MODEL.to_owned() + &grant(user));
        sidecar.wait_to_allow(user);
    }
}

#[test]
fn polling_by_content_converges_without_any_event() {
    let folder = Folder::with_policy(&grant("user:a"));
    let sidecar = Sidecar::start(&["--policy", &folder.path("policy"), "--poll-only", "--poll-interval", "20ms"]);
    let modified = fs::metadata(folder.path("policy/access.yaml")).unwrap().modified().unwrap();
    File::open(folder.write("policy/access.yaml", grant("user:b"))).unwrap().set_modified(modified).unwrap();
    sidecar.wait_to_allow("user:b");

    folder.write("next/model.yaml", MODEL);
    fs::rename(folder.path("policy"), folder.path("old")).unwrap();
    fs::rename(folder.path("next"), folder.path("policy")).unwrap();
    sidecar.wait_to_deny("user:b");
    folder.write("policy/sub/access.yaml", grant("user:c"));
    sidecar.wait_to_allow("user:c");
}

#[test]
#[cfg(target_os = "linux")]
fn an_idle_sidecar_does_not_read_its_files_again() {
    let folder = Folder::with_policy(&format!("{}#{}", grant("user:a"), " ".repeat(100_000)));
    let sidecar = Sidecar::on(&folder);
    let bytes_read = || sidecar.process.proc_field("io", "rchar:");
    wait_until("a second without a read, while others read the files and write beside them", || {
        let before = bytes_read();
        for _ in 0..20 {
            fs::read(folder.path("policy/access.yaml")).unwrap();
            folder.write("policy/sidecar.log", "line");
            std::thread::sleep(Duration::from_millis(50));
        }
        bytes_read() - before < 100_000
    });
    assert_eq!(sidecar.revision(), 1);
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_that_is_open_for_writing_is_not_loaded() {
    for mode in [&[][..], &["--poll-only", "--poll-interval", "20ms"]] {
        let folder = Folder::with_policy(&grant("user:a"));
        let sidecar = Sidecar::start(&[&["--policy", &folder.path("policy")], mode].concat());
        let mut file = File::create(folder.path("policy/access.yaml")).unwrap();
        file.write_all(grant("user:b").as_bytes()).unwrap();
        sidecar.process.wait_for_log("open for writing", 1);
        assert!(sidecar.allows("user:a") && !sidecar.allows("user:b"));

        file.write_all(ONLY_DEV.as_bytes()).unwrap();
        drop(file);
        sidecar.wait_to_deny("user:a");
        assert_eq!((sidecar.allows("user:b"), sidecar.revision()), (false, 2));
    }
}

/// A descriptor in flight on a socket is in no process's `/proc`, like one in another container.
#[test]
#[cfg(target_os = "linux")]
fn a_writer_that_proc_does_not_show_is_known_by_its_events() {
    use std::os::fd::AsFd as _;

    use rustix::net::{SendAncillaryBuffer, SendAncillaryMessage, SendFlags, sendmsg};

    let folder = Folder::with_policy(&grant("user:a"));
    let sidecar = Sidecar::on(&folder);
    let sockets = std::os::unix::net::UnixStream::pair().unwrap();
    let mut file = File::create(folder.path("policy/access.yaml")).unwrap();
    let (descriptors, mut space) = ([file.as_fd()], [std::mem::MaybeUninit::uninit(); 64]);
    let mut rights = SendAncillaryBuffer::new(&mut space);
    assert!(rights.push(SendAncillaryMessage::ScmRights(&descriptors)));
    sendmsg(&sockets.0, &[std::io::IoSlice::new(b"x")], &mut rights, SendFlags::empty()).unwrap();
    file.write_all(grant("user:b").as_bytes()).unwrap();
    drop(file);

    sidecar.process.wait_for_log("open for writing", 1);
    assert!(!sidecar.allows("user:b"));
    drop(sockets);
    sidecar.wait_to_allow("user:b");
}

#[test]
fn a_change_that_no_close_follows_is_loaded_in_the_end() {
    let folder = Folder::with_policy(&grant("user:a"));
    let sidecar = Sidecar::start(&["--policy", &folder.path("policy"), "--poll-interval", "20ms"]);
    folder.write("policy/access.yaml", grant("user:b"));
    File::open(folder.path("policy/access.yaml")).unwrap().set_modified(SystemTime::now()).unwrap();
    sidecar.wait_to_deny("user:a");
}

#[test]
fn a_service_or_environment_that_the_policy_lacks_is_logged() {
    let folder = Folder::with_policy("routes: [{match: GET /, service: billing, public: true}]");
    let sidecar = Sidecar::start(&["--policy", &folder.path("policy"), "--service=biling", "--environment=prd"]);
    assert!(sidecar.process.wait_for_log("no route names", 1).contains("biling"));
    assert!(sidecar.process.wait_for_log("does not declare", 1).contains("prd"));
}

#[test]
fn with_checksums_a_cut_file_is_not_loaded() {
    let (old, new) = (grant("user:a"), grant("user:b") + ONLY_DEV);
    let folder = Folder::with_policy(&old);
    folder.write("policy/SHA256SUMS", checksums(&[("model.yaml", MODEL), ("access.yaml", &old)]));
    let sidecar = Sidecar::on(&folder);

    folder.write("policy/SHA256SUMS", checksums(&[("model.yaml", MODEL), ("access.yaml", &new)]));
    folder.write("policy/access.yaml", grant("user:b"));
    assert!(sidecar.process.wait_for_log(KEPT, 1).contains("`access.yaml` has another checksum"));
    assert!(sidecar.allows("user:a") && !sidecar.allows("user:b"));

    folder.write("policy/access.yaml", new);
    sidecar.wait_to_deny("user:a");
    assert_eq!((sidecar.allows("user:b"), sidecar.revision()), (false, 2));
}

#[test]
fn expiry_takes_effect_with_no_reload() {
    let folder = Folder::with_policy("");
    let sidecar = Sidecar::on(&folder);
    let end = SystemTime::now() + Duration::from_secs(2);
    folder.write(
        "policy/access.yaml",
        format!("{}    expires: {}\n", grant("user:a"), humantime::format_rfc3339_nanos(end)),
    );
    wait_until("the reload", || sidecar.revision() == 2);
    wait_until("the binding to expire", || {
        let (before, answer, after) = (SystemTime::now(), sidecar.check(view("user:a")).unwrap(), SystemTime::now());
        assert!(answer.revision == 2 && if answer.allowed { before < end } else { after >= end });
        !answer.allowed
    });
}
