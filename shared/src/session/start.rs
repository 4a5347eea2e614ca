//! Making a session out of a proof. Only the gate, `sign_in::gate`, calls this.

use serde_json::json;
use uuid::Uuid;

use super::browser::{self, BrowserSession};
use super::issue::ACCESS_TOKEN_LIFE;
use super::proof::FactorRef;
use super::{Authenticated, Browser, Proof, Recipient, Renewal, Session, device};
use crate::aws::store::Transaction;
use crate::clock::DAY;
use crate::records::{EventType, LastSignIn, News, Topic};
use crate::{Context, Result, Secret};

const LONGEST_SESSION: i64 = 30 * DAY;

/// Adds a session to the proof's writes, for a client that gets its tokens at once.
pub(crate) fn start_for_client(cx: &Context, authenticated: &mut Authenticated, recipient: &Recipient) -> Session {
    let life = if recipient.renewal == Renewal::None { ACCESS_TOKEN_LIFE } else { LONGEST_SESSION };
    let session = new(cx, authenticated, &recipient.client_id, life);
    save(cx, &session, &mut authenticated.writes);
    session
}

/// Adds a session that a browser holds to the proof's writes, and gives its cookie. Tokens come later, for a code.
pub(crate) fn start_in_browser(
    cx: &Context,
    authenticated: &mut Authenticated,
    client_id: &str,
    browser: &Browser,
    replaced: Option<&Session>,
) -> Result<(Session, Secret)> {
    let key = browser.key().map_or_else(|| Secret::generate(""), Ok)?;
    let secret = Secret::generate(&format!("{}.", key.expose()))?;
    let session = new(cx, authenticated, client_id, LONGEST_SESSION);
    let session = Session { cookie: Some(secret.digest()), browser: Some(key.digest()), ..session };
    save(cx, &session, &mut authenticated.writes);

    // Sessions of release 0.1 have no pointer yet, and would be lost with their cookie.
    for known in replaced.filter(|replaced| replaced.browser.is_none()).into_iter().chain([&session]) {
        for sid in known.with_replaced() {
            authenticated.writes.put(&BrowserSession {
                browser: key.digest(),
                pid: known.pid,
                sid,
                ends_at: known.ends_at,
            });
        }
    }
    let cookie = browser::cookie(&session, &secret);
    Ok((session, cookie))
}

fn new(cx: &Context, Authenticated { account, proof, .. }: &Authenticated, client_id: &str, life: i64) -> Session {
    let now = cx.now();
    let (connection, idp_auth_time, voucher) = match proof {
        Proof::Own(_) => (None, None, None),
        Proof::Idp { connection, auth_time, .. } => {
            (Some(connection.clone()), auth_time.filter(|time| *time < now), None)
        }
        Proof::Partner { voucher, .. } => (None, None, Some(voucher)),
    };
    let credential_id = voucher.and_then(|voucher| voucher.credential_id.as_deref());
    Session {
        pid: account.user.pid,
        sid: Uuid::new_v4(),
        tenant: account.user.tenant,
        flow: proof.flow(),
        methods: proof.methods(idp_auth_time.unwrap_or(now)),
        strength: proof.strength(),
        factor: proof.factor_basis().map(|basis| FactorRef::of(&account.user, basis)),
        connection,
        partner_flow: if let Proof::Partner { config, .. } = proof { Some(config.clone()) } else { None },
        client_id: client_id.to_owned(),
        further_clients: Vec::new(),
        device: device::name_of(&cx.user_agent),
        email_verified: !matches!(proof, Proof::Own(own) if !own.is_mailbox_proved),
        voucher: voucher.map(|voucher| voucher.id.clone()),
        voucher_is_api_user: credential_id.is_some(),
        withholds_roles: voucher.is_some_and(|voucher| voucher.withholds_roles),
        revocation_digest: account.revocation_digest(credential_id),
        cookie: None,
        browser: None,
        earlier: Vec::new(),
        started_at: now,
        idp_auth_time,
        refreshed_at: now,
        third_party_used_at: None,
        idle_timeout: account.idle_timeout(),
        ends_at: now + life,
    }
}

fn save(cx: &Context, session: &Session, writes: &mut Transaction) {
    let Session { pid, sid, flow, client_id, voucher, .. } = session;
    let details = json!({"pid": pid, "sid": sid, "flow": flow, "clientId": client_id, "partner": voucher});
    let news = News::Event { topic: Topic::SessionStarted, details };
    session.event(cx, EventType::SignIn).add_with(cx, Some(news), writes.create(session));
    writes.put(&LastSignIn { pid: session.pid, at: session.started_at });
    cx.note("subject", session.pid.to_string());
    cx.note("SignIns", 1);
}
