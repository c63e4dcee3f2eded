//! Memory, the time to start, and the console's pages, on small and large policies.

use std::io::{Read as _, Write as _};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use crate::median;
use crate::process::{PolicyFile, Server, scopegate};
use crate::support::company::Company;

/// The allocator hands freed memory back to the system after a delay.
const SETTLING: Duration = Duration::from_secs(3);

pub async fn memory() -> Result<()> {
    println!("\nResident memory and start");
    let small = Server::start(&mut scopegate(&["serve", "--policy", "examples/company"])).await?;
    small.warm(1_000).await?;
    println!("  examples/company: {:.0} MB", small.memory("VmRSS")?);

    for users in [10_000, 100_000] {
        let (yaml, mut starts) = (Company::new(users).yaml(), Vec::new());
        let policy = PolicyFile::new(&yaml)?;
        for _ in 0..5 {
            let started = Instant::now();
            let sidecar = policy.serve(&[]).await?;
            sidecar.reach(1).await?;
            starts.push(started.elapsed().as_secs_f64() * 1e3);
        }
        let sidecar = policy.serve(&[]).await?;
        let settled = async || {
            tokio::time::sleep(SETTLING).await;
            sidecar.warm(users).await?;
            sidecar.memory("VmRSS")
        };
        print!(
            "  {users} users ({:.1} MB of YAML): ready in {:.0} ms; {:.0} MB with all cached",
            yaml.len() as f64 / 1e6,
            median(starts),
            settled().await?
        );
        let reloads = std::env::var("RELOADS").map_or(Ok(100), |count| count.parse())?;
        for revision in (2..reloads + 2).filter(|_| users == 100_000) {
            policy.replace(&format!("{yaml}# {revision}\n"))?;
            sidecar.reach(revision).await?;
            if revision % 10 == 0 {
                sidecar.warm(users).await?;
            }
        }
        match users {
            100_000 => println!(
                "; {:.0} MB after {reloads} reloads; peak {:.0} MB",
                settled().await?,
                sidecar.memory("VmHWM")?
            ),
            _ => println!("; peak {:.0} MB", sidecar.memory("VmHWM")?),
        }
    }
    Ok(())
}

pub async fn console() -> Result<()> {
    let policy = PolicyFile::new(&Company::new(100_000).yaml())?;
    let sidecar = policy.serve(&["--http-listen=127.0.0.1:0"]).await?;
    let views = [
        "session",
        "scope",
        "scope?scope=/org1/project1",
        "role?id=role3",
        "groups",
        "groups?search=99",
        "group?id=group0",
        "principals",
        "who?permission=type1:view&scope=/org1/project1",
    ];
    println!("\nThe console's views, 100,000 users");
    for view in views {
        let time = |_| {
            let (started, mut stream, mut reply) =
                (Instant::now(), std::net::TcpStream::connect(&sidecar.addresses[0])?, String::new());
            stream.write_all(
                format!("GET /console/api/{view} HTTP/1.0\r\nhost: localhost\r\nx-scopegate-console: 1\r\n\r\n")
                    .as_bytes(),
            )?;
            stream.read_to_string(&mut reply)?;
            ensure!(reply.starts_with("HTTP/1.0 200"), "{reply}");
            Ok(started.elapsed().as_secs_f64() * 1e3)
        };
        println!("  {view}: {:.1} ms", median((0..5).map(time).collect::<Result<Vec<_>>>()?));
    }
    Ok(())
}
