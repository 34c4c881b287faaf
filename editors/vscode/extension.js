const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const command = workspace.getConfiguration("gridrel").get("path");
  const fileEvents = workspace.createFileSystemWatcher("**/*.{rel,csv,xlsx}");
  const options = { documentSelector: [{ language: "rel" }], synchronize: { fileEvents } };
  client = new LanguageClient("gridrel", { command, args: ["lsp"] }, options);
  return client.start();
};

exports.deactivate = () => client?.stop();
