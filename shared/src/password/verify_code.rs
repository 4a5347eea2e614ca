//! Trading the mailed code for the chosen password and a session.

use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::WrongPasswords;
use super::challenge::{self, Challenge};
use crate::aws::store::{Found, Stored, Transaction, retry};
use crate::clock::DAY;
use crate::email::Email;
use crate::limit::{self, Limit};
use crate::people::{Asker, Change};
use crate::records::domains::{self, DomainClaim};
use crate::records::{AuditEvent, Flow, Login, Tenant, User, add_failure_or_decoy};
use crate::session::{Browser, OwnProof};
use crate::sign_in::{Applicant, Destination, Outcome, destination};
use crate::{Context, Error, Result, Secret, field};

const TRIES: u32 = 5;

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct VerifyRequest {
    challenge_id: Secret,
    otp: Secret,
    /// Which user, where the address is shared.
    pid: Option<Uuid>,
    /// As for `login`.
    pub request: Option<String>,
    /// As for `login`.
    #[serde(default)]
    offer_passkey: bool,
}

fn refusal() -> Error {
    Error::unauthenticated("The code is wrong, used or expired.")
}

/// The limit on an address, and this source's share of it.
fn wrong_codes(cx: &Context, email: &Email) -> [Limit; 2] {
    [("wrong-codes".to_owned(), 20), (format!("wrong-codes#{}", cx.source.network()), 10)].map(|(name, most)| Limit {
        subject: limit::of_address(email),
        name,
        most,
        window: DAY,
        what: "wrong codes",
    })
}

pub async fn run(cx: &Context, request: &VerifyRequest, browser: &Browser) -> Result<Outcome> {
    field::at_most("challengeId", request.challenge_id.expose().len(), 256, "bytes")?;
    field::at_most("otp", request.otp.expose().len(), 64, "bytes")?;
    let digits = field::typed_code(&request.otp);
    retry(|| attempt(cx, request, &digits, browser)).await
}

/// Every verdict is a write over the challenge as it was read, so racing guesses get five answers between them.
async fn attempt(cx: &Context, request: &VerifyRequest, digits: &Secret, browser: &Browser) -> Result<Outcome> {
    let challenge = cx.store.get(&Challenge::key_of(&request.challenge_id.digest())).await?;
    let challenge = challenge.filter(|challenge| challenge.wrong_tries < TRIES).ok_or_else(refusal)?;
    let email = &challenge.email;
    let destination = Destination::find(cx, &challenge.client_id, request.request.as_deref(), browser).await?;
    let [whole, share] = wrong_codes(cx, email);
    let keys = [Login::key_of(email).any(), DomainClaim::key_of(email.domain()).any(), whole.key(), share.key()];
    let mut found = cx.store.read(keys).await?;
    whole.check(cx, &found).and(share.check(cx, &found))?;
    let login = found.get(&Login::key_of(email))?;

    let (mut accounts, mut owner) = (Vec::new(), None);
    let is_overtaken = login.as_ref().is_some_and(|login| login.has_overtaken(challenge.created_at));
    let is_right = Challenge::code_digest(&request.challenge_id, digits.expose()) == challenge.code;
    if is_right && !is_overtaken {
        owner = domains::owner(cx, &found, email).await?;
        accounts =
            destination.narrow(challenge::accounts_for_code(cx, &mut found, email, owner.as_ref()).await?, request.pid);
    }
    if accounts.is_empty() {
        let reason = if is_right { "The code was right, but the user may not sign in with it." } else { "Wrong code." };
        let (active, _) = destination::read_accounts(cx, &found, email, login.as_deref()).await?;
        let user = login.and_then(|login| login.user_to_record(request.pid, &active));
        record_failure(cx, &found, &challenge, user, reason).await?;
        return Err(refusal());
    }
    let account = match destination::choose(accounts) {
        Ok(account) => account,
        Err(choice) => {
            return cx.store.commit(Transaction::new().replace(&challenge, &challenge.item)).await.and(Err(choice));
        }
    };

    let mut writes = if login.is_none() { sign_up(cx, &challenge, &account.user).await? } else { Transaction::new() };
    writes.delete(&challenge).remove(&WrongPasswords::key_of(email));
    let new_password = login.is_some().then(|| challenge.password.clone());
    let proof = OwnProof {
        flow: Flow::EmailCode,
        is_mailbox_proved: true,
        domain_owner: owner.map(|owner| owner.item),
        login_has_factors: login.as_ref().is_some_and(|login| login.factors.any()),
        factor: None,
    };
    let login = login.map(|login| (login.clone(), login.item));
    Applicant { account, proof, writes, login, new_password }
        .proceed(cx, found, &destination, request.offer_passkey)
        .await
}

async fn record_failure(
    cx: &Context,
    found: &Found,
    challenge: &Stored<Challenge>,
    user: Option<(Uuid, Tenant)>,
    reason: &str,
) -> Result<()> {
    let mut writes = Transaction::new();
    writes.replace(challenge, &Challenge { wrong_tries: challenge.wrong_tries + 1, ..challenge.item.clone() });
    let event = user.map(|(pid, tenant)| AuditEvent::failure(cx, tenant, Flow::EmailCode, reason).about(pid));
    add_failure_or_decoy(cx, event, &mut writes);
    cx.store.commit(&writes).await?;
    let [whole, share] = wrong_codes(cx, &challenge.email);
    whole.spend_with_share(cx, &share, found).await
}

async fn sign_up(cx: &Context, challenge: &Challenge, user: &User) -> Result<Transaction> {
    let change =
        Change { password: Some(challenge.password.clone()), ..Change::to(Asker::Themselves, None, user.clone()) };
    // A conflict means that the address or its domain changed hands since the read: look again.
    Ok(change.stage(cx).await.map_err(|error| error.reworded(Error::raced()))?.writes)
}
