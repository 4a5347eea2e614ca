//! No partition key is in more than a tenth of checks or of sign-ins, and spreading them costs no correctness.

use std::collections::{BTreeMap, BTreeSet};

use crate::harness::*;

const PEOPLE: usize = 48;

async fn latest(stack: &Stack, function: &str, count: usize) -> Vec<Vec<Value>> {
    let all = stack.dev_get("calls").await;
    let own = all.as_array().unwrap().iter().filter(|invocation| invocation["function"] == function).take(count);
    own.map(|invocation| invocation["calls"].as_array().unwrap().clone()).collect()
}

async fn assert_no_key_is_hot(stack: &Stack, function: &str) {
    let (mut counts, requests) = (BTreeMap::<String, usize>::new(), latest(stack, function, PEOPLE).await);
    for calls in &requests {
        assert!(function != "authorizer" || calls.len() == 1);
        let keys = calls.iter().filter_map(|call| call["keys"].as_array()).flatten().map(|key| key.as_str().unwrap());
        BTreeSet::from_iter(keys).into_iter().for_each(|key| *counts.entry(key.to_owned()).or_default() += 1);
    }
    assert!(requests.len() == PEOPLE && counts.len() > PEOPLE);
    counts.retain(|key, count| {
        *count * 10 > PEOPLE && !key.starts_with("limit#source") && !key.starts_with("limit#client")
    });
    assert_eq!(counts, BTreeMap::new(), "{function}");
}

async fn assert_checks_are_spread(stack: &Stack, tokens: &[Reply]) {
    for one in tokens {
        assert_eq!(stack.status_of(one).await, 200);
    }
    assert_no_key_is_hot(stack, "authorizer").await;
}

#[tokio::test]
async fn password_sign_ins_refreshes_and_checks_are_spread_with_or_without_a_domain() {
    let stack = Stack::own(&[]).await;
    let app = stack.app(json!({"allowPasswordApi": true})).await.text("id");
    for domain in [stack.domain.as_str(), "mail.example"] {
        let mut tokens = Vec::new();
        for number in 0..PEOPLE {
            let email = stack.person_with(json!({"email": format!("{number}@{domain}")})).await.email;
            tokens.push(
                stack
                    .anyone
                    .post("/v2/auth/login", json!({"clientId": app, "email": email, "password": PASSWORD}))
                    .await
                    .expect(200),
            );
        }
        assert_no_key_is_hot(&stack, "login").await;
        assert_checks_are_spread(&stack, &tokens).await;
        for one in &tokens {
            let form = [("grant_type", "refresh_token"), ("client_id", &app), ("refresh_token", &one.refresh_token())];
            stack.anyone.form("/oauth2/token", &form).await.expect(200);
        }
        assert_no_key_is_hot(&stack, "oauth-token").await;
    }
}

#[tokio::test]
async fn checks_of_sso_and_of_partners_sessions_are_spread() {
    let stack = Stack::own(&[]).await;
    let (idp, app) = (stack.oidc_idp().await, stack.visitor().await.app);
    let (partner, server) = crate::partner_exchange::with_callback(&stack, &stack.person().await).await;
    let (mut by_sso, mut vouched) = (Vec::new(), Vec::new());
    for number in 0..PEOPLE {
        let (visitor, email) = (stack.visitor_of(&app), stack.address(&number.to_string()));
        by_sso.push(visitor.tokens(idp.vouch(&visitor, json!({"sub": email, "email": email})).await).await);
    }
    for number in 0..PEOPLE {
        server.answers("/me", 200, json!({"user": {"email": stack.address(&number.to_string())}}));
        vouched.push(partner.exchange("partners-own-token").await.expect(200));
    }

    assert_no_key_is_hot(&stack, "oauth-token").await;
    assert_checks_are_spread(&stack, &by_sso).await;
    assert_checks_are_spread(&stack, &vouched).await;
}

#[tokio::test]
async fn a_revocation_reaches_every_copy_at_once_and_the_check_stays_one_call() {
    let stack = Stack::own(&[]).await;
    let (mina, visitor) = (stack.person().await, stack.visitor().await);
    let (by_app, own) = (visitor.sign_in(&mina).await, mina.sign_in().await);

    stack.admin.delete(&format!("/v2/apps/{}", visitor.app)).await.expect(204);
    for _ in 0..32 {
        assert_eq!((stack.status_of(&by_app).await, stack.status_of(&own).await), (401, 200));
    }
    stack.set(&stack.tmc, json!({"isActive": false})).await;
    for _ in 0..32 {
        assert_eq!(stack.status_of(&own).await, 401);
    }
    assert!(latest(&stack, "authorizer", 32).await.iter().all(|calls| calls.len() == 1));
}

#[tokio::test]
async fn items_without_copies_work_and_the_job_spreads_them() {
    let stack = Stack::own(&[]).await;
    let idp = stack.saml_idp().await;
    let visitor = stack.visitor().await;
    let tokens = visitor.tokens(idp.vouch(&visitor, &stack.address("pat")).await).await;
    let reads_originals = async || {
        for _ in 0..2 {
            assert_eq!(stack.status_of(&tokens).await, 200);
        }
        let [call] = &latest(&stack, "authorizer", 1).await[0][..] else { panic!("not one call") };
        call["keys"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|key| {
                ["company#", "client#", "connection#"].iter().any(|kind| key.as_str().unwrap().starts_with(kind))
            })
            .count()
    };

    stack.remove_copies("copy#").await;
    assert_eq!(reads_originals().await, 4);
    stack.dev_post("jobs", json!({})).await;
    assert_eq!(reads_originals().await, 0);
}

/// Release 0.1 changes the item alone.
async fn deactivate_as_the_first_release_would(stack: &Stack) {
    let is_company =
        |item: &&Value| item["pk"]["S"] == format!("company#{}", stack.org) && item["sk"]["S"] == "company";
    let mut company = stack.dump().await["directory"].iter().find(is_company).unwrap().clone();
    (company["isActive"], company["rev"]) = (json!({"BOOL": false}), json!({"S": "older"}));
    stack.put_item("directory", &company).await;
}

#[tokio::test]
async fn no_copy_counts_while_an_older_function_may_still_write() {
    let stack = Stack::own(&[]).await;
    let tokens = stack.person().await.sign_in().await;
    stack.remove_copies("copy#job").await;
    stack.dev_post("recycle", json!({})).await;

    stack.set(&stack.org, json!({"name": "Written during the upgrade"})).await;
    deactivate_as_the_first_release_would(&stack).await;

    assert_eq!(stack.status_of(&tokens).await, 401);
}

#[tokio::test]
async fn no_copy_counts_after_a_roll_back() {
    let stack = Stack::own(&[]).await;
    let (mina, visitor) = (stack.person().await, stack.visitor().await);
    let tokens = visitor.sign_in(&mina).await;
    for (pk, sk) in [(format!("client#{}", visitor.app), "app"), ("list#apps".into(), &visitor.app)] {
        let input = json!({"TableName": "airside-directory", "Key": {"pk": {"S": pk}, "sk": {"S": sk}}});
        stack.aws("dynamodb", "DynamoDB_20120810.DeleteItem", input).await.expect(200);
    }

    std::fs::remove_file(stack.process.path("kms-data-key.json")).unwrap();
    stack.process.restart(&[]);

    assert_eq!(stack.status_of(&tokens).await, 401);
}

#[tokio::test]
async fn a_company_with_all_the_connections_and_domains_that_it_may_have_can_be_deleted() {
    let stack = Stack::own(&[]).await;
    let (path, domains) =
        (format!("/v2/companies/{}", stack.org), (0..40).map(|number| format!("d{number}.{}", stack.domain)));
    stack.set(&stack.org, json!({"emailDomains": Vec::from_iter(domains)})).await;
    for _ in 0..10 {
        stack.admin.post(&format!("{path}/connections"), json!({"type": "SAML", "isActive": false})).await.expect(201);
    }

    stack.admin.delete(&path).await.expect(204);

    stack.assert_nothing_is_orphaned().await;
}

#[tokio::test]
async fn a_sister_companys_new_domain_governs_at_once() {
    let stack = Stack::own(&[]).await;
    let sister = stack.with_new_organisation().await;
    let mina = stack.person_with(json!({"email": "mina@later.example"})).await;
    stack.admin.patch(&sister.saml_idp().await.path, json!({"companyIds": [stack.org]})).await.expect(200);
    stack.advance(5 * MINUTE).await;
    let token = stack.refresh(&mina.sign_in().await.refresh_token()).await.expect(200).refresh_token();

    stack.set(&sister.org, json!({"emailDomains": [sister.domain, "later.example"]})).await;

    mina.try_password(PASSWORD).await.expect(401);
    stack.refresh(&token).await.expect(400);
}

#[tokio::test]
async fn the_audit_log_is_one_list_however_its_events_are_spread() {
    let mut stack = Stack::own(&[]).await;
    let mina = stack.person().await;
    let mut event =
        stack.dump().await["audit"].iter().find(|item| item["action"]["S"] == "user.create").unwrap().clone();
    event.as_object_mut().unwrap().retain(|name, _| !["shard", "notice"].contains(&name.as_str()));
    (event["pk"], event["tmcId"], event["pid"]) =
        (json!({"S": stack.org}), json!({"S": stack.tmc}), json!({"S": mina.pid}));
    event["type"] = json!({"S": "SIGN_IN"});
    // Release 0.1's: one partition, with a quiet day between two that are too busy to count whole.
    for count in [330, 5, 330] {
        stack.advance(DAY).await;
        let noon = stack.now().await / DAY * DAY + 1;
        for number in 0..count {
            let id = json!({"S": format!("{:017}-old", noon * 1_000_000 + number)});
            (event["sk"], event["id"], event["time"]) =
                (id.clone(), id, json!({"S": airside_shared::clock::rfc3339(noon)}));
            stack.put_item("audit", &event).await;
        }
    }
    stack.advance(DAY).await;
    stack.renew_admin().await;
    for _ in 0..20 {
        mina.sign_in().await;
    }

    for filter in [format!("orgId={}", stack.org), format!("tmcId={}", stack.tmc), format!("pid={}", mina.pid)] {
        let (mut ids, mut cursor) = (Vec::new(), Some(String::new()));
        while let Some(start) = cursor {
            let page = stack.admin.get(&format!("/v2/audit-events?{filter}&limit=100&cursor={start}")).await;
            cursor = page["nextCursor"].as_str().map(str::to_owned);
            assert!(cursor.is_none() || page.items().len() == 100);
            ids.extend(
                page.items()
                    .iter()
                    .filter(|event| event["type"] == "SIGN_IN" && event["pid"] == mina.pid)
                    .map(|event| event["id"].to_string()),
            );
        }
        assert!(ids.len() == 685 && ids.is_sorted_by(|newer, older| newer > older), "{filter}: {}", ids.len());
    }
    let days = stack.admin.get(&format!("/v2/audit-events/daily?orgId={}", stack.org)).await["days"].clone();
    let counted =
        Vec::from_iter(days.as_array().unwrap()[10..].iter().map(|day| json!([day["signIns"], day["isPartial"]])));
    assert_eq!(json!(counted), json!([[320, true], [5, false], [320, true], [20, false]]));
}
