//! Adding a factor, in two calls. Until the second proves that it works, it counts for nothing.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;
use uuid::Uuid;

use super::guess::AllowedGuess;
use super::own::{self, FactorView};
use super::passkey::{CEREMONY_LIFE, descriptor};
use super::recovery::{self, RecoveryCode};
use super::totp::{self, QrDrawing, Seed};
use crate::aws::Sealed;
use crate::aws::store::{Found, Item, ItemKind, Key, Stored, Transaction, retry};
use crate::email::Email;
use crate::people::{self, OwnChange};
use crate::records::{Caller, Factor, FactorMethod, FactorType, Flow, Login, PasskeyOwner};
use crate::secret::{Digest, random_id};
use crate::session::{self, Account, UsedFactor, device};
use crate::sign_in::{Progress, Resumed, Step, progress};
use crate::webauthn::{self, Credential, Expected};
use crate::{Context, Error, Kind, Result, Secret, field};

const MAX_FACTORS: usize = 10;
/// Each makes a guess likelier to fit.
const MAX_APPS: usize = 3;

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewFactor {
    #[serde(rename = "type")]
    kind: FactorType,
    /// What the person calls it. A passkey is named after the browser by default.
    name: Option<String>,
    /// From `MFA_ENROLMENT_REQUIRED`. It stands in for the bearer token.
    pub mfa_token: Option<Secret>,
}

#[derive(Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct BegunFactor {
    id: Uuid,
    /// For an authenticator app: the key to type, in base32.
    #[serde(serialize_with = "Secret::reveal_optional", skip_serializing_if = "Option::is_none")]
    secret: Option<Secret>,
    /// The same as a URI.
    #[serde(serialize_with = "Secret::reveal_optional", skip_serializing_if = "Option::is_none")]
    otpauth_uri: Option<Secret>,
    /// That URI as a QR code.
    #[serde(skip_serializing_if = "Option::is_none")]
    qr_code: Option<QrDrawing>,
    /// For a passkey: what `PublicKeyCredential.parseCreationOptionsFromJSON` takes.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    public_key: Option<Value>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Confirmation {
    /// The app's present code.
    otp: Option<Secret>,
    credential: Option<Credential>,
    /// The one that began the enrolment, if any.
    pub mfa_token: Option<Secret>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ConfirmedFactor {
    #[serde(flatten)]
    factor: FactorView,
    #[serde(skip_serializing_if = "Option::is_none")]
    recovery_codes: Option<Vec<RecoveryCode>>,
}

/// By what right a factor is added.
pub enum Enroller<'a> {
    SignedIn(Box<Caller>),
    SigningIn(&'a Secret),
}

impl Enroller<'_> {
    async fn load(&self, cx: &Context) -> Result<(Account, Stored<Login>, Found, Option<Stored<Progress>>)> {
        let token = match self {
            Self::SignedIn(caller) => {
                return own::load_to_change(cx, caller)
                    .await
                    .map(|(account, login, found)| (account, login, found, None));
            }
            Self::SigningIn(token) => token,
        };
        let Resumed { progress, login, account, found } = Resumed::find(cx, token).await?;
        if !matches!(progress.step, Step::EnrolFactor | Step::ConsiderPasskey) {
            return Err(Error::new(
                Kind::ReauthenticationRequired,
                "This mfaToken adds no factor. Finish the sign-in first.",
            ));
        }
        Ok((account, login, found, Some(progress)))
    }

    async fn more_time(&self, cx: &Context) -> Result<Transaction> {
        let mut writes = Transaction::new();
        if let Self::SigningIn(token) = self {
            let seen = Resumed::find(cx, token).await?.progress;
            if let Some(extended) = seen.extended() {
                writes.replace(&seen, &extended);
            }
        }
        Ok(writes)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Enrolment {
    id: Uuid,
    email: Email,
    name: String,
    /// It is void once the password changes, or the user is signed out.
    revocation_digest: Digest,
    awaited: Awaited,
    until: i64,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
enum Awaited {
    Code(Sealed),
    Credential { challenge: Digest, user_handle: String },
}

impl Item for Enrolment {
    const KIND: &ItemKind = &ItemKind::ENROLMENT;

    fn key(&self) -> Key<Self> {
        key_of(self.id)
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}

fn key_of(id: Uuid) -> Key<Enrolment> {
    Key::new(format!("enrolment#{id}"), "enrolment")
}

fn require_room(login: &Login, kind: FactorType) -> Result<()> {
    let apps = login.factors.list.iter().filter(|factor| factor.kind() == FactorType::Totp).count();
    if login.factors.list.len() >= MAX_FACTORS || kind == FactorType::Totp && apps >= MAX_APPS {
        let message =
            format!("A login has at most {MAX_FACTORS} factors, and {MAX_APPS} authenticator apps. Remove one first.");
        return Err(Error::conflict(message));
    }
    Ok(())
}

pub async fn begin(cx: &Context, enroller: &Enroller<'_>, new: &NewFactor) -> Result<BegunFactor> {
    let (account, login, ..) = enroller.load(cx).await?;
    let name = field::optional_line("name", new.name.as_deref(), 100)?;
    require_room(&login, new.kind)?;
    own::count_change(cx, &login.email).await?;
    let (mut begun, email) = (BegunFactor { id: Uuid::new_v4(), ..BegunFactor::default() }, login.email.clone());
    let (awaited, default_name) = match new.kind {
        FactorType::Totp => {
            let seed = Seed::generate()?;
            let (uri, sealed) = (seed.uri(&account.company.name, &email), seed.seal(cx, &email, begun.id).await?);
            (begun.qr_code, begun.otpauth_uri, begun.secret) = (Some(totp::draw(&uri)?), Some(uri), Some(seed.0));
            (Awaited::Code(sealed), String::new())
        }
        FactorType::Passkey => {
            let user_handle = login.factors.passkeys().next().map_or_else(random_id, |known| known.user_handle.clone());
            let challenge = Secret::generate("")?;
            begun.public_key = Some(creation_options(cx, &account, &login, &challenge, &user_handle));
            (Awaited::Credential { challenge: challenge.digest(), user_handle }, device::name_of(&cx.user_agent))
        }
    };
    let (name, revocation_digest) = (name.unwrap_or(default_name), account.revocation_digest(None));
    let enrolment =
        Enrolment { id: begun.id, email, name, revocation_digest, awaited, until: cx.now() + CEREMONY_LIFE };
    retry(|| async { cx.store.commit(enroller.more_time(cx).await?.create(&enrolment)).await }).await?;
    Ok(begun)
}

fn creation_options(cx: &Context, account: &Account, login: &Login, challenge: &Secret, user_handle: &str) -> Value {
    let display_name = account.user.name.as_deref().unwrap_or(login.email.as_str());
    json!({
        "challenge": challenge.expose(),
        "rp": {"id": webauthn::relying_party(&cx.settings.issuer), "name": account.company.name},
        "user": {"id": user_handle, "name": login.email, "displayName": display_name},
        "pubKeyCredParams": webauthn::ALGORITHMS.map(|alg| json!({"type": "public-key", "alg": alg})),
        "excludeCredentials": Vec::from_iter(login.factors.passkeys().map(descriptor)),
        // A plain security key can then still serve as a second factor.
        "authenticatorSelection": {"residentKey": "preferred", "userVerification": "preferred"},
        "attestation": "none",
        "timeout": CEREMONY_LIFE * 1000,
    })
}

pub async fn confirm(cx: &Context, enroller: &Enroller<'_>, id: Uuid, proof: &Confirmation) -> Result<ConfirmedFactor> {
    retry(|| async {
        let (account, before, found, progress) = enroller.load(cx).await?;
        let is_own = |found: &Stored<Enrolment>| {
            found.email == before.email && found.revocation_digest == account.revocation_digest(None)
        };
        let enrolment =
            cx.store.get(&key_of(id)).await?.filter(is_own).ok_or_else(|| Error::not_found("unconfirmed factor"))?;
        let (mut login, mut writes) = (before.item.clone(), Transaction::new());
        let method = prove(cx, &account, &enrolment, proof, &mut writes).await?;
        let factor = Factor { id, name: enrolment.name.clone(), created_at: cx.now(), last_used_at: None, method };
        require_room(&login, factor.kind())?;
        let used = UsedFactor::of(&factor);

        let recovery_codes = (!login.factors.any()).then(|| recovery::renew(&mut login)).transpose()?;
        login.factors.list.push(factor.clone());
        login.factors.note_change();
        writes.delete(&enrolment);
        let (change, factors) = (OwnChange::AddFactor(factor.kind(), id), login.factors.clone());
        let mut staged = people::stage_own(cx, (&account, found), (&before, login), change, writes).await?;
        if let Some(seen) = &progress {
            let after = Account { user: staged.user.clone(), ..account };
            let (factor, factor_basis) = (Some(used.kind), Some(used.basis));
            let revocation_digest = progress::revocation_digest(&after, &factors);
            let finished =
                Progress { step: Step::Finish, factor, factor_basis, revocation_digest, ..seen.item.clone() };
            staged.writes.replace(seen, &finished);
        } else if let Enroller::SignedIn(caller) = enroller {
            session::carry_over(cx, (&account, caller.person()?.sid), Some(used), &mut staged).await?;
        }
        staged.commit(cx).await?;
        Ok(ConfirmedFactor { factor: FactorView::from(&factor), recovery_codes })
    })
    .await
}

async fn prove(
    cx: &Context,
    account: &Account,
    enrolment: &Enrolment,
    proof: &Confirmation,
    writes: &mut Transaction,
) -> Result<FactorMethod> {
    match &enrolment.awaited {
        Awaited::Code(seed) => {
            let code = field::typed_code(proof.otp.as_ref().ok_or_else(|| Error::invalid("otp", "is required"))?);
            let guess = AllowedGuess::take(cx, account).await?;
            let Some(last_step) = Seed::open(cx, &enrolment.email, enrolment.id, seed).await?.step_of(&code, cx.now())
            else {
                guess.was_wrong(cx, Flow::Password, "Wrong code while adding an authenticator app.").await?;
                return Err(Error::invalid("otp", "is wrong; check that the phone's clock is right"));
            };
            guess.was_right(writes);
            Ok(FactorMethod::Totp { seed: seed.clone(), sealed_for: None, last_step })
        }
        Awaited::Credential { challenge, user_handle } => {
            let credential = proof.credential.as_ref().ok_or_else(|| Error::invalid("credential", "is required"))?;
            let passkey = credential.register(&Expected { origin: &cx.settings.issuer, challenge }, user_handle);
            let passkey =
                passkey.map_err(|problem| Error::invalid("credential", format_args!("the passkey {problem}")))?;
            if cx.store.get(&PasskeyOwner::key_of(&passkey.id)).await?.is_some() {
                return Err(Error::conflict("This passkey is registered already."));
            }
            writes.create(&PasskeyOwner::new(&passkey.id, enrolment.email.clone()));
            Ok(FactorMethod::Passkey(passkey))
        }
    }
}
