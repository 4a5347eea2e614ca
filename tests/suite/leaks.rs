//! Invariant 6: no secret that crossed the wire is in a log, the trail or the tables.

use crate::flows;
use crate::harness::*;

#[tokio::test]
async fn no_password_code_secret_or_token_is_kept_anywhere() {
    let stack = Stack::own(&[]).await;
    let mut traffic = String::new();
    for (_, flow) in flows::ALL {
        let tenant = stack.neighbour().await;
        tenant.anyone.interference.lock().unwrap().traffic = Some(String::new());
        flow(tenant.clone()).await;
        traffic += tenant.anyone.interference.lock().unwrap().traffic.as_ref().unwrap();
    }
    stack.assert_kinds_are_declared().await;
    // Whatever is left open when the tables are copied.
    let (mina, visitor) = (stack.person().await, stack.visitor().await);
    stack.anyone.interference.lock().unwrap().traffic = Some(String::new());
    mina.challenge(flows::NEW_PASSWORD).await;
    visitor.code_for(&mina, &[]).await;
    stack.saml_idp().await.asked_by(&visitor, "").await;
    stack
        .anyone
        .post("/v2/auth/login", json!({"clientId": "airside-ui", "email": mina.email, "password": 987_654_321_012_u64}))
        .await
        .expect(400);
    traffic += stack.anyone.interference.lock().unwrap().traffic.as_ref().unwrap();

    // An imported hash is meant to be kept.
    while let Some(start) = traffic.find("$2b$04$") {
        traffic.replace_range(start..start + 60, "");
    }
    // Each 256-bit value and each signature is a run of at least 43 URL-safe characters. Public keys are such runs too.
    let own_certificates = traffic.split("BEGIN CERTIFICATE").skip(1).filter_map(|rest| rest.split("END").next());
    let public_keys = format!("{} {} {}", Key::FIRST.jwk(), SamlIdp::metadata(0), String::from_iter(own_certificates));
    let is_public = |word: &str| {
        word.starts_with("scim-")
            || public_keys.contains(word)
            || traffic.contains(&format!("\"thumbprint\":\"{word}\""))
    };
    let words = traffic.split(|c: char| !c.is_ascii_alphanumeric() && c != '-' && c != '_');
    let words: std::collections::BTreeSet<_> =
        words.filter(|word| word.len() >= 43 && !word.starts_with("airside_rt_")).collect();
    let mut secrets: Vec<_> =
        words.into_iter().filter(|word| !is_public(word)).map(|word| word[word.len() - 43..].to_owned()).collect();
    assert!(secrets.len() > 100);
    secrets.extend(
        [
            PASSWORD,
            flows::NEW_PASSWORD,
            "partners-own-token",
            "partners-code-",
            "idp-code",
            "idp-access-token",
            "987654321012",
        ]
        .map(str::to_owned),
    );
    let values_of =
        |marker: &str, length| Vec::from_iter(traffic.split(marker).skip(1).map(|rest| rest[..length].to_owned()));
    let factor_secrets = [values_of(r#""secret":""#, 32), values_of(r#""recoveryCodes":[""#, 19)].concat();
    assert!(factor_secrets.len() > 4);
    secrets.extend(factor_secrets.iter().flat_map(|secret| [secret.clone(), secret.replace('-', "")]));
    let mails = stack.dev_get("mail").await;
    let lines = mails.as_array().unwrap().iter().flat_map(|mail| mail["text"].as_str().unwrap().lines());
    secrets
        .extend(lines.filter(|line| line.len() == 6 && line.parse::<u32>().is_ok()).map(|code| format!("\"{code}\"")));

    let kept = json!([stack.process.log(), stack.dump().await]).to_string();
    let vault = json!(stack.secrets()).to_string();
    for secret in &secrets {
        assert!(!kept.contains(secret) && !vault.contains(secret), "{secret} is kept");
    }
    for ours_to_present in ["idp-secret", "shared-header-secret"] {
        assert!(!kept.contains(ours_to_present) && vault.contains(ours_to_present));
    }
}
