# kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - topics.yaml
  - detect.yaml
  - adapt.yaml
  - scaling.yaml # Needs KEDA. Without it, remove this line and set detect's replicas.

# The map's name carries a hash of the file, so that a change of settings rolls the workers.
configMapGenerator:
  - name: candies
    files: [candies.toml]

# Build deploy/Dockerfile, push it to your registry, and name it here.
images:
  - name: candies
    newName: registry.example.com/candies
    newTag: 0.1.0
