# Workers for a NATS cluster that is already running:
#   kubectl create secret generic volmon-nats --from-literal=username=volmon --from-literal=password=...
#   kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - workers.yaml
configMapGenerator:
  - name: volmon
    files: [volmon.toml]
images:
  # Build it from deploy/Dockerfile, push it, and give its name here as newName.
  - name: volmon
    newTag: 0.3.0
