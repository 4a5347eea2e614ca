//! Finishing a sign-in that has an `mfaToken`.

use serde::Deserialize;
use utoipa::ToSchema;

use super::guess::AllowedGuess;
use super::passkey::{self, Challenge};
use super::recovery;
use super::totp::Seed;
use crate::aws::store::{Transaction, retry};
use crate::clock::MINUTE;
use crate::limit::{self, Limit};
use crate::mail::{FactorChange, Mail};
use crate::records::{AuditEvent, EventType, FactorMethod, Login};
use crate::session::{Browser, UsedFactor};
use crate::sign_in::{Destination, Outcome, Resumed, Step};
use crate::webauthn::Credential;
use crate::{Context, Error, Result, Secret, field};

/// With one proof, or with none if this token has just confirmed a factor.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct MfaRequest {
    mfa_token: Secret,
    /// From an authenticator app.
    otp: Option<Secret>,
    /// One of the ten. Letter case and dashes do not matter.
    recovery_code: Option<Secret>,
    /// With `credential`, from `/v2/auth/passkey/options` for this token.
    challenge_id: Option<Secret>,
    credential: Option<Credential>,
    /// As for `login`.
    #[serde(default)]
    offer_passkey: bool,
}

enum Presented<'a> {
    Nothing,
    AppCode(Secret),
    RecoveryCode(Secret),
    Passkey(&'a Secret, &'a Credential),
}

impl MfaRequest {
    fn presented(&self) -> Result<Presented<'_>> {
        match (&self.otp, &self.recovery_code, &self.challenge_id, &self.credential) {
            (None, None, None, None) => Ok(Presented::Nothing),
            (Some(code), None, None, None) => Ok(Presented::AppCode(field::typed_code(code))),
            (None, Some(code), None, None) => Ok(Presented::RecoveryCode(field::typed_code(code))),
            (None, None, Some(id), Some(credential)) => Ok(Presented::Passkey(id, credential)),
            _ => Err(Error::invalid("body", "must have one proof: otp, recoveryCode, or challengeId with credential")),
        }
    }
}

pub async fn run(cx: &Context, request: &MfaRequest, browser: &Browser) -> Result<Outcome> {
    let presented = request.presented()?;
    retry(|| attempt(cx, request, &presented, browser)).await
}

async fn attempt(cx: &Context, request: &MfaRequest, presented: &Presented<'_>, browser: &Browser) -> Result<Outcome> {
    let resumed = Resumed::find(cx, &request.mfa_token).await?;
    let progress = &resumed.progress;
    let destination = Destination::find(cx, &progress.client_id, progress.request_id.as_deref(), browser).await?;
    let (mut login, mut writes) = (resumed.login.item.clone(), Transaction::new());
    let factor = match (presented, progress.step) {
        (Presented::Nothing, Step::Finish | Step::ConsiderPasskey) => None,
        (_, Step::EnrolFactor) => {
            return Err(Error::unauthenticated("Add a factor first: POST /v2/factors, with this mfaToken."));
        }
        (Presented::Nothing, _) => {
            return Err(Error::unauthenticated("Send otp, recoveryCode, or challengeId with credential."));
        }
        (Presented::AppCode(code), _) => Some(check_app_code(cx, &resumed, &mut login, code, &mut writes).await?),
        (Presented::RecoveryCode(code), _) => {
            Some(check_recovery_code(cx, &resumed, &mut login, code, &mut writes).await?)
        }
        (Presented::Passkey(id, credential), _) => {
            let challenge = Challenge::find(cx, id, Some(&progress.digest)).await?;
            Some(
                passkey::check(cx, &mut login, (progress.pid, progress.tenant), (&challenge, credential), &mut writes)
                    .await?,
            )
        }
    };
    if factor.is_some() {
        writes.replace(&resumed.login, &login);
    }
    let (company, email) = (resumed.account.company.clone(), login.email.clone());
    let may_offer = request.offer_passkey && factor.is_some();
    let outcome = resumed.go_on(cx, &destination, (login, writes), factor, may_offer).await?;
    if matches!(presented, Presented::RecoveryCode(_)) {
        Mail::about_factors(&company, FactorChange::RecoveryCodeUsed).notify(cx, &email).await;
    }
    Ok(outcome)
}

async fn check_app_code(
    cx: &Context,
    resumed: &Resumed,
    login: &mut Login,
    code: &Secret,
    writes: &mut Transaction,
) -> Result<UsedFactor> {
    // A used code is no guess, but checking it costs a call to KMS.
    let subject = limit::of_address(&login.email);
    let repeats = Limit { subject, name: "used-codes".into(), most: 60, window: MINUTE, what: "used codes" };
    let (guess, found) = tokio::try_join!(AllowedGuess::take(cx, &resumed.account), cx.store.read([repeats.key()]))?;
    repeats.check(cx, &found)?;
    let (mut was_judged, mut outage) = (false, None);
    for factor in &mut login.factors.list {
        let FactorMethod::Totp { seed, sealed_for, last_step } = &mut factor.method else { continue };
        // One seed that cannot be opened must not keep the others from working.
        let opened = Seed::open(cx, sealed_for.as_ref().unwrap_or(&login.email), factor.id, seed).await;
        let Ok(opened) = opened.map_err(|error| outage = Some(error)) else { continue };
        was_judged = true;
        let Some(step) = opened.step_of(code, cx.now()) else { continue };
        // RFC 6238 §5.2. It is no guess, so it does not count against the owner.
        if step <= *last_step {
            repeats.spend(cx, &found).await?;
            return Err(Error::unauthenticated("The code was used before. Wait for the next one.")
                .with_parameter("reason", "CODE_USED"));
        }
        (*last_step, factor.last_used_at) = (step, Some(cx.now()));
        guess.was_right(writes);
        return Ok(UsedFactor::of(factor));
    }
    if was_judged || outage.is_none() {
        guess.was_wrong(cx, resumed.progress.flow, "Wrong code from an authenticator app.").await?;
    }
    Err(outage.unwrap_or_else(|| Error::unauthenticated("The code is wrong.")))
}

async fn check_recovery_code(
    cx: &Context,
    resumed: &Resumed,
    login: &mut Login,
    code: &Secret,
    writes: &mut Transaction,
) -> Result<UsedFactor> {
    let user = &resumed.account.user;
    let guess = AllowedGuess::of_recovery_code(cx, &resumed.account).await?;
    if !recovery::spend(login, code) {
        guess.was_wrong(cx, resumed.progress.flow, "Wrong or spent recovery code.").await?;
        return Err(Error::unauthenticated("The recovery code is wrong, or was used before."));
    }
    guess.was_right(writes);
    let left = format!("Codes left: {}.", login.factors.recovery_codes.len());
    AuditEvent::new(cx, EventType::RecoveryCodeUsed, user.tenant).about(user.pid).because(&left).add_to(cx, writes);
    Ok(UsedFactor::RECOVERY_CODE)
}
