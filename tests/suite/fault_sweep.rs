//! Every applicable fault at every AWS call of every flow. The cases come from the calls that a clean run makes.
//!
//! A seeded sample runs by default. `AIRSIDE_FAULTS=all` runs them all.

use futures_util::StreamExt;

use crate::flows::{self, Flow};
use crate::harness::*;

const SAMPLE: usize = 60;

struct Case {
    name: &'static str,
    flow: Flow,
    request: usize,
    fault: String,
}

async fn invocations_of(stack: &Stack, request_id: &str) -> Vec<Value> {
    stack.dev_get(&format!("calls?requestId={request_id}")).await.as_array().unwrap().clone()
}

async fn cases_of(stack: &Stack, name: &'static str, flow: Flow) -> Vec<Case> {
    let stack = stack.neighbour().await;
    flow(stack.clone()).await;
    let requests = stack.anyone.interference.lock().unwrap().finished.clone();
    let mut cases = Vec::new();
    for (request, id) in requests.iter().enumerate() {
        for invocation in invocations_of(&stack, id).await {
            let calls = invocation["calls"].as_array().unwrap();
            for (index, call) in calls.iter().enumerate() {
                let nth = calls[..index].iter().filter(|earlier| earlier["operation"] == call["operation"]).count();
                for kind in call["possibleFaults"].as_array().unwrap() {
                    assert_ne!(kind, "stale", "{name} reads without asking for consistency");
                    for duration in ["once", "always"].into_iter().take(if kind == "kill" { 1 } else { 2 }) {
                        let fault = format!("{} {} {nth} {kind} {duration}", invocation["function"], call["operation"])
                            .replace('"', "");
                        cases.push(Case { name, flow, request, fault });
                    }
                }
            }
        }
    }
    cases
}

/// The flow's own assertions, and those in `Api::survive`, are the checks. An `Err` describes the case that failed.
async fn try_case(stack: &Stack, case: Case) -> Result<(), String> {
    let stack = stack.neighbour().await;
    stack.anyone.interference.lock().unwrap().fault = Some((case.request, case.fault.clone()));
    let outcome = match tokio::spawn((case.flow)(stack.clone())).await.map_err(tokio::task::JoinError::into_panic) {
        Err(reason) if reason.is::<StartAgain>() => tokio::spawn((case.flow)(stack.clone())).await.is_ok(),
        outcome => outcome.is_ok(),
    };
    let was_applied = stack.anyone.interference.lock().unwrap().struck.is_some();
    if outcome && was_applied {
        Ok(())
    } else {
        Err(format!("{}, request {}: {}", case.name, case.request, case.fault))
    }
}

#[tokio::test]
async fn no_fault_gives_a_false_answer_or_leaves_damage() {
    let stack = Stack::own(&["--parameter", "AwsTimeoutMs=1000"]).await;
    let admin = format!("/v2/api-users/{}", stack.process.description["admin"]["clientId"].as_str().unwrap());
    stack.admin.patch(&admin, json!({"tokensPerMinute": 60_000})).await.expect(200);
    let bystander = stack.person().await.sign_in().await;
    let mut cases = Vec::new();
    for (name, flow) in flows::ALL {
        cases.extend(cases_of(&stack, name, *flow).await);
    }
    let total = cases.len();
    fastrand::Rng::with_seed(20_261_218).shuffle(&mut cases);
    match std::env::var("AIRSIDE_FAULTS").as_deref() {
        Ok("all") => {}
        Ok(part) => cases.retain(|case| format!("{} {}", case.name, case.fault).contains(part)),
        Err(_) => cases.truncate(SAMPLE),
    }
    let tried = cases.len();

    let outcomes: Vec<_> =
        futures_util::stream::iter(cases).map(|case| try_case(&stack, case)).buffer_unordered(6).collect().await;

    let failures: Vec<_> = outcomes.into_iter().filter_map(Result::err).collect();
    let struck = stack.process.log().iter().filter(|line| line["injected"].is_string()).count();
    println!("{tried} of {total} cases tried, and the fault struck in {struck}");
    assert!(failures.is_empty(), "{failures:#?}");
    assert!(struck * 10 >= tried * 9);
    stack.refresh(&bystander.refresh_token()).await.expect(200);
    stack.assert_nothing_is_orphaned().await;
}

#[tokio::test]
async fn a_stale_index_only_delays_the_audit_trail() {
    let stack = Stack::own(&[]).await;
    let path = format!("/v2/audit-events?pid={}", stack.person().await.pid);

    assert!(
        stack
            .admin
            .with("x-dev-fault", "audit-events Query 0 stale always")
            .get(&path)
            .await
            .expect(200)
            .items()
            .is_empty()
    );
    assert_eq!(stack.admin.get(&path).await.items().len(), 1);
}
