//! Signing in with a passkey: the challenge, the check of the answer, and the sign-in that needs nothing else.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::aws::store::{Item, ItemKind, Key, Stored, Transaction, retry};
use crate::clock::MINUTE;
use crate::limit::{self, Limit};
use crate::records::{AuditEvent, EventType, FactorMethod, Flow, Login, PasskeyOwner, Tenant, domain_owners};
use crate::secret::Digest;
use crate::session::{Browser, OwnProof, UsedFactor};
use crate::sign_in::{Applicant, Destination, Outcome, Resumed, destination};
use crate::webauthn::{self, Credential, Expected, Passkey};
use crate::{Context, Error, Result, Secret};

pub(super) const CEREMONY_LIFE: i64 = 10 * MINUTE;

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct OptionsRequest {
    /// To sign in with a passkey alone: a first-party app with `allowPasswordApi`, such as `airside-ui`.
    client_id: Option<String>,
    /// To use a passkey as the second factor.
    mfa_token: Option<Secret>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct RequestOptions {
    /// Send it back with the credential. It works once, for 10 minutes.
    #[serde(serialize_with = "Secret::reveal")]
    challenge_id: Secret,
    /// For `PublicKeyCredential.parseRequestOptionsFromJSON`.
    #[schema(value_type = Object)]
    public_key: Value,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct PasskeyRequest {
    /// From `/v2/auth/passkey/options`.
    challenge_id: Secret,
    credential: Credential,
    /// Which user, where the address is shared.
    pid: Option<Uuid>,
    /// As for `login`.
    pub request: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Challenge {
    /// Of the challenge id.
    digest: Digest,
    /// Of the challenge itself.
    challenge: Digest,
    client_id: String,
    /// Of the `mfaToken` that it is for, if any.
    progress: Option<Digest>,
    until: i64,
}

impl Item for Challenge {
    const KIND: &ItemKind = &ItemKind::PASSKEY_CHALLENGE;

    fn key(&self) -> Key<Self> {
        key_of(&self.digest)
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}

fn key_of(digest: &Digest) -> Key<Challenge> {
    Key::new(format!("passkey-challenge#{digest}"), "challenge")
}

impl Challenge {
    pub async fn find(cx: &Context, id: &Secret, progress: Option<&Digest>) -> Result<Stored<Self>> {
        let challenge =
            cx.store.get(&key_of(&id.digest())).await?.filter(|challenge| challenge.progress.as_ref() == progress);
        challenge.ok_or_else(|| {
            Error::unauthenticated("The challenge has expired, was used, or is for another sign-in.")
                .with_parameter("field", "challengeId")
        })
    }
}

pub(super) fn descriptor(passkey: &Passkey) -> Value {
    json!({"type": "public-key", "id": passkey.id, "transports": passkey.transports})
}

/// Without an `mfaToken` it reads no login, and so has nothing to reveal.
pub async fn options(cx: &Context, request: &OptionsRequest) -> Result<RequestOptions> {
    let (subject, most) = (limit::of_source(cx.source), cx.settings.sign_in_starts_per_source);
    let limit =
        Limit { subject, name: "passkey-challenges".into(), most, window: 10 * MINUTE, what: "passkey challenges" };
    let (client_id, allowed, progress) = match (&request.mfa_token, &request.client_id) {
        (Some(token), _) => {
            let Resumed { progress, login, .. } = Resumed::find(cx, token).await?;
            (
                progress.client_id.clone(),
                Vec::from_iter(login.factors.passkeys().map(descriptor)),
                Some(progress.item.digest),
            )
        }
        (None, Some(id)) => (destination::password_app(cx, id).await?.id, Vec::new(), None),
        (None, None) => return Err(Error::invalid("clientId", "is required, or else mfaToken")),
    };
    limit.read_and_spend(cx).await?;
    let (challenge_id, challenge) = (Secret::generate("")?, Secret::generate("")?);
    let public_key = json!({
        "challenge": challenge.expose(),
        "rpId": webauthn::relying_party(&cx.settings.issuer),
        "allowCredentials": allowed,
        "userVerification": if progress.is_some() { "preferred" } else { "required" },
        "timeout": CEREMONY_LIFE * 1000,
    });
    let stored = Challenge {
        digest: challenge_id.digest(),
        challenge: challenge.digest(),
        client_id,
        progress,
        until: cx.now() + CEREMONY_LIFE,
    };
    cx.store.commit(Transaction::new().create(&stored)).await?;
    Ok(RequestOptions { challenge_id, public_key })
}

/// Checks the answer, notes the use in `login`, and spends the challenge in `writes`. A failure is audited for `user`.
pub(super) async fn check(
    cx: &Context,
    login: &mut Login,
    user: (Uuid, Tenant),
    (challenge, credential): (&Stored<Challenge>, &Credential),
    writes: &mut Transaction,
) -> Result<UsedFactor> {
    let is_presented = |passkey: &Passkey| passkey.id == credential.id();
    let factor = login.factors.list.iter_mut().find(|factor| factor.passkey().is_some_and(is_presented));
    let factor = factor.ok_or_else(unknown)?;
    let FactorMethod::Passkey(passkey) = &mut factor.method else { return Err(unknown()) };
    let expected = Expected { origin: &cx.settings.issuer, challenge: &challenge.challenge };
    let assertion = match credential.assert(&expected, passkey) {
        Ok(assertion) if challenge.progress.is_some() => assertion,
        Ok(assertion) if !assertion.is_user_verified => {
            return refuse(cx, user, "The passkey did not verify the person, by a PIN, face or finger.").await;
        }
        // WebAuthn §7.2: `uvInitialized` changes only beside another factor.
        Ok(assertion) if !assertion.had_verified_user => {
            let reason = "The passkey has never verified the person beside a password. Use it once as the second step.";
            return refuse(cx, user, reason).await.map_err(|error| error.with_parameter("reason", "SECOND_STEP_ONLY"));
        }
        Ok(assertion) => assertion,
        Err(problem) => return refuse(cx, user, &format!("The passkey {problem}.")).await,
    };
    if assertion.has_counter_fallen {
        AuditEvent::new(cx, EventType::PasskeyCounterFell, user.1).about(user.0).add_to(cx, writes);
    }
    factor.last_used_at = Some(cx.now());
    writes.delete(challenge);
    Ok(UsedFactor::of(factor))
}

fn unknown() -> Error {
    Error::unauthenticated("The passkey is not registered here, or was removed.")
        .with_parameter("reason", "UNKNOWN_PASSKEY")
}

async fn refuse<T>(cx: &Context, (pid, tenant): (Uuid, Tenant), reason: &str) -> Result<T> {
    AuditEvent::failure(cx, tenant, Flow::Passkey, reason).about(pid).record_within_budget(cx).await?;
    Err(Error::unauthenticated(reason))
}

pub async fn sign_in(cx: &Context, request: &PasskeyRequest, browser: &Browser) -> Result<Outcome> {
    retry(|| attempt(cx, request, browser)).await
}

async fn attempt(cx: &Context, request: &PasskeyRequest, browser: &Browser) -> Result<Outcome> {
    let owner_key = PasskeyOwner::key_of(request.credential.id());
    let (challenge, owner) =
        tokio::try_join!(Challenge::find(cx, &request.challenge_id, None), cx.store.get(&owner_key))?;
    let destination = Destination::find(cx, &challenge.client_id, request.request.as_deref(), browser).await?;
    let email = owner.ok_or_else(unknown)?.item.email;
    let found = cx
        .store
        .read([Login::key_of(&email).any()].into_iter().chain(domain_owners::key_if_needed(cx, &email)))
        .await?;
    let before = found.get(&Login::key_of(&email))?.ok_or_else(unknown)?;
    let (mut accounts, domain_owner) = destination::read_accounts(cx, &found, &email, Some(&before)).await?;
    let user = before.user_to_record(request.pid, &accounts).ok_or_else(unknown)?;
    let (mut login, mut writes) = (before.item.clone(), Transaction::new());
    let factor = check(cx, &mut login, user, (&challenge, &request.credential), &mut writes).await?;

    // Whoever knew a leaked password may have added this passkey.
    if login.password.is_none() {
        let refusal = refuse(cx, user, "The password was cleared. Set a new one, and the passkey works again.").await;
        return refusal.map_err(|error| error.with_parameter("reason", "PASSWORD_CLEARED"));
    }
    accounts.retain(|account| !domain_owner.as_ref().is_some_and(|owner| owner.governs(&account.user)));
    let accounts = destination.narrow(accounts, request.pid);
    if accounts.is_empty() {
        return refuse(cx, user, "The user is deactivated, signs in by SSO, or does not fit the app.").await;
    }
    let account = destination::choose(accounts)?;
    let is_mailbox_proved = login.proved_at.is_some() || account.company.owns_domain(email.domain());
    let proof = OwnProof {
        flow: Flow::Passkey,
        is_mailbox_proved,
        domain_owner,
        login_has_factors: true,
        factor: Some(factor),
    };
    writes.replace(&before, &login);
    Applicant { account, proof, writes, login: Some((before, login)), new_password: None }
        .proceed(cx, found, &destination, false)
        .await
}
